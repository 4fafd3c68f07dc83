"""Do as `appd serve --show` does, but have a first start compile its model while Panel is imported."""

import sys

from appd_core._command.main import main
from appd_core._engine.methods.registry import DEFAULT_METHOD

from .live.compiling import is_compiled
from .models import FIRST_MODEL, built_in_specs

if __name__ == "__main__":
    is_compiled(built_in_specs()[FIRST_MODEL], DEFAULT_METHOD)  # which starts the compiler
    sys.argv[1:] = ["serve", "--show"]
    main()
