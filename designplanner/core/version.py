"""The release number, and the version of the files that it writes."""

__version__ = "0.3.0"
SCHEMA_VERSION = 1
# A plan that uses anything beyond schema 1 says so, and a release that predates it refuses it.
LATEST_PLAN_SCHEMA = 2


SOFTWARE = f"designplanner {__version__}"
