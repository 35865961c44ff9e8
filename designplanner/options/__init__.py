"""The options. The command line, the Python verbs and the manual all read one table of them.

Nothing here imports a numerical library, so the help is quick.
"""

from designplanner.options.given import Given, Verb
from designplanner.options.kinds import Option

__all__ = ["Given", "Option", "Verb"]
