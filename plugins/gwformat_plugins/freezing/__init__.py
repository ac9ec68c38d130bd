"""This package holds the hook that tells PyInstaller what a frozen program needs of gwformat."""

import os


def hook_folders() -> list[str]:
    return [os.path.dirname(__file__)]
