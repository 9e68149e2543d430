"""Build a conda environment with py-rattler. `run` uses this where no conda tool is installed.

Usage: python3 create_environment.py environment.yml PREFIX
"""

import asyncio
import os
import sys

import yaml
from rattler import VirtualPackage, install, solve


async def create(recipe_path: str, prefix: str) -> None:
    with open(recipe_path, encoding="utf-8") as file:
        recipe = yaml.safe_load(file)
    records = await solve(recipe["channels"], recipe["dependencies"], virtual_packages=VirtualPackage.detect())
    await install(records, target_prefix=prefix, show_progress=False)


if __name__ == "__main__":
    asyncio.run(create(*sys.argv[1:]))
    os._exit(0)  # rattler's threads can crash the interpreter as it shuts down
