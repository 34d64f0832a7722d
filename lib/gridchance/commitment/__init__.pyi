from .commit import commit_units as commit_units
from .fleet import Unit as Unit
from .pglib import Instance as Instance, read_pglib_uc as read_pglib_uc
from .rules import broken_rules as broken_rules
