# The tasks of run.py. `make test PYTHON=python3.12 VENV=.venv312` uses another Python.
PYTHON ?= python3
VENV ?= .venv

.PHONY: papers reports test lint benchmarks site reference

papers reports test lint benchmarks site reference:
	VENV="$(VENV)" $(PYTHON) run.py $@
