"""Sets up `.venv`, builds purespec into it and runs one task. Needs only Rust and Python.

python dev.py example   resolve the bundled series into out/
python dev.py test      run the Rust and Python tests
python dev.py lint      run rustfmt, clippy, ruff and mypy
python dev.py bench     run the benchmarks; further arguments choose among them
"""

import os
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = str(SCRIPTS / "python")
LINTERS = ["mypy>=1.15", "ruff>=0.12"]
PEERS = ["jax", "optax", "pyglotaran", "pymcr"]


def run(*command: str) -> None:
    print("+", *command, flush=True)
    variables = {**os.environ, "PYO3_PYTHON": PYTHON, "PATH": f"{SCRIPTS}{os.pathsep}{os.environ['PATH']}"}
    try:
        status = subprocess.call(command, cwd=ROOT, env=variables)
    except FileNotFoundError:
        sys.exit(f"{command[0]} was not found; install Rust with rustup, then try again")
    if status:
        sys.exit(status)


def install(*requirements: str) -> None:
    run(PYTHON, "-m", "pip", "install", "--quiet", *requirements)


def build(extras: str = "") -> None:
    """The build requirements stay in the environment, where cargo's tests and clippy need them too."""
    if not ENVIRONMENT.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    install(*tomllib.loads((ROOT / "pyproject.toml").read_text())["build-system"]["requires"])
    install("--no-build-isolation", f".{extras}")


def example(arguments: list[str]) -> None:
    build()
    run(PYTHON, "-m", "purespec", "--example", "--out", "out", *arguments)


def test(arguments: list[str]) -> None:
    build("[test]")
    run("cargo", "test", "--locked", "--quiet", "--profile", "quick", "--lib")
    run(PYTHON, "-m", "pytest", "--quiet", *arguments)


def lint(arguments: list[str]) -> None:
    build("[all]")
    install(*LINTERS)
    run("cargo", "fmt", "--check")
    run("cargo", "clippy", "--locked", "--all-targets", "--features", "python", "--", "-D", "warnings")
    run("ruff", "format", "--check", *arguments)
    run("ruff", "check", *arguments)
    run("mypy")


def bench(arguments: list[str]) -> None:
    build("[all]")
    install(*PEERS)
    install("--no-deps", "--ignore-requires-python", "mcrnmf")
    run(PYTHON, "benchmarks", *arguments)


if __name__ == "__main__":
    tasks = {task.__name__: task for task in (example, test, lint, bench)}
    if sys.argv[1:2] not in ([name] for name in tasks):
        sys.exit(__doc__)
    tasks[sys.argv[1]](sys.argv[2:])
