"""Runs the named benchmarks, or all. Each is a module of this package with a `main`."""

import importlib
import pkgutil
import sys
from pathlib import Path

modules = pkgutil.iter_modules([str(Path(__file__).parent)])
known = [module.name for module in modules if not module.name.startswith("_")]
for name in sys.argv[1:] or known:
    if name not in known:
        sys.exit(f"no benchmark {name!r}; choose from {', '.join(known)}")
    print(f"\n== {name} ==", flush=True)
    importlib.import_module(f"bench.{name}").main()
