"""Build a conda environment with py-rattler. `run` uses this where no conda tool is installed.

Usage: python3 create_environment.py environment.yml PREFIX
"""

import asyncio
import os
import subprocess
import sys

import yaml
from rattler import VirtualPackage, install, solve


async def create(recipe_path: str, prefix: str) -> None:
    with open(recipe_path, encoding="utf-8") as file:
        recipe = yaml.safe_load(file)
    packages = [each for each in recipe["dependencies"] if isinstance(each, str)]
    wheels = [name for each in recipe["dependencies"] if isinstance(each, dict) for name in each["pip"]]
    records = await solve(recipe["channels"], packages, virtual_packages=VirtualPackage.detect())
    await install(records, target_prefix=prefix, show_progress=False)
    subprocess.run([f"{prefix}/bin/python", "-I", "-m", "pip", "install", "--no-deps", *wheels], check=True)


if __name__ == "__main__":
    asyncio.run(create(*sys.argv[1:]))
    os._exit(0)  # rattler's threads can crash the interpreter as it shuts down
