# make            install what a run needs into .venv, then run the default workflow into results/
# make test       add the tools, and run the tests but for the two slow kinds below
# make slurm      the workflow through a one-node SLURM (needs root)
# make wheel      cold installs from a wheel and a git URL, on each Python of TTEPE_PYTHONS,
#                 and a run from an environment that has only Snakemake
# make docs       the manual as a site with search, in build/docs; any warning fails
# make lint       format, types, import direction and Snakemake's lint
# make bench      every benchmark, or those named: make bench BENCHMARKS=fit_speed
# make generated  the option reference, the rule graph, the config's schema and environment.yml
# make lock       both lock files, from the newest versions that pyproject.toml allows

PYTHON ?= $(shell for p in python3.11 python3.12 python3.13 python3; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
CONFIG ?=
OUT ?= results
CORES ?= all
BENCHMARKS ?= $(basename $(notdir $(shell grep -l '^if __name__' benchmarks/*.py)))

BIN := .venv/bin
INSTALLED := .venv/installed
TOOLS := .venv/tools-installed
FREEZE := build/lock/bin/pip list --format freeze --exclude ttepe --exclude pip --exclude setuptools
export OPENBLAS_NUM_THREADS := 1

.PHONY: run test slurm wheel lint docs bench generated lock

run: $(INSTALLED)
	$(BIN)/python -m ttepe run $(if $(CONFIG),"$(CONFIG)") --out "$(OUT)" --cores $(CORES)

$(INSTALLED): requirements.lock pyproject.toml
	$(BIN)/python -m pip --version >/dev/null 2>&1 || \
		$(or $(PYTHON),$(error ttepe needs Python 3.11 or later; name it with PYTHON=)) -m venv .venv
	$(BIN)/python -m pip install --quiet -r requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps -e .
	$(BIN)/python -m compileall -q ttepe
	touch $@

$(TOOLS): requirements-dev.lock $(INSTALLED)
	$(BIN)/python -m pip install --quiet -r requirements.lock -r requirements-dev.lock
	touch $@

test: $(TOOLS)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

slurm: $(TOOLS)
	$(BIN)/pytest -m slurm

wheel: $(TOOLS)
	$(BIN)/pytest -m install -n auto --maxprocesses 4

lint: $(TOOLS)
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

docs: $(TOOLS)
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs
	@echo "Open build/docs/index.html"

bench: $(TOOLS)
	@missed=; for name in $(BENCHMARKS); do \
		echo "== python -m benchmarks.$$name"; \
		$(BIN)/python -m benchmarks.$$name || missed="$$missed $$name"; \
	done; \
	test -z "$$missed" || { echo "Missed their targets:$$missed"; exit 1; }

generated: $(TOOLS)
	$(BIN)/python -m docs.generate

lock:
	$(PYTHON) -m venv --clear build/lock
	build/lock/bin/pip install --quiet .
	$(FREEZE) > build/requirements.lock
	build/lock/bin/pip install --quiet --constraint build/requirements.lock ".[slurm,dev]"
	$(FREEZE) | grep -vxFf build/requirements.lock > build/requirements-dev.lock
	mv build/requirements.lock build/requirements-dev.lock .
	$(MAKE) generated
