"""PyInstaller runs this hook to find what it cannot see: the library, the tables, and modules imported by name."""

from PyInstaller.utils.hooks import collect_data_files, collect_dynamic_libs, collect_submodules

binaries = collect_dynamic_libs("gwformat", search_patterns=["kernels-*"])
datas = collect_data_files("gwformat", includes=["**/*.npy", "**/*.npz"])
hiddenimports = [
    *collect_submodules("gwformat.layers"),
    *collect_submodules("gwformat.methods"),
    "gwformat_plugins.imageio_plugin",
    "gwformat_plugins.pillow_plugin",
]

if not binaries:
    raise SystemExit("this gwformat compiles its kernels on demand, which a frozen program cannot: install its wheel")
