"""The harness of the programs' tests.

`Program` runs a program, and `Server` keeps one running. `Outcome` asserts how a run ended, with `ok`
or `fails`; a `Program`'s methods of those names run and assert in one step. The other modules are
models, clients and fixtures, which a test imports by name.
"""

from .programs import (EXIT_CODES, Outcome, Program, Server, check_ending, eventually, finish, fleet, rpmc,
                       save, sim, start)
from .settings import (BIN, CASES, ENVIRONMENT, INTEROP, PARTS, PATIENCE_S, ROOT, needs_cases,
                       needs_interop)
