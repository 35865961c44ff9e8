"""The release number, and the version of the files that it writes."""

__version__ = "0.3.0"
SCHEMA_VERSION = 1  # of results
PLAN_SCHEMA = 3


SOFTWARE = f"designplanner {__version__}"
