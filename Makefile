# make            install into .venv, then run the default workflow into results/
# make test       the tests, but for the two slow kinds below
# make slurm      the workflow through a one-node SLURM (needs root)
# make wheel      cold installs from a wheel and a git URL, on each Python of TTEPE_PYTHONS
# make lint       format, types, import direction and Snakemake's lint
# make bench      every benchmark, or those named: make bench BENCHMARKS=fit_speed
# make generated  the option reference, the config's schema and environment.yml
# make lock       requirements.lock, from the newest versions that pyproject.toml allows

PYTHON ?= $(shell for p in python3.11 python3.12 python3.13 python3; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
CONFIG ?=
OUT ?= results
CORES ?= all
BENCHMARKS ?= $(basename $(notdir $(shell grep -l '^if __name__' benchmarks/*.py)))

BIN := .venv/bin
INSTALLED := .venv/installed
export OPENBLAS_NUM_THREADS := 1

.PHONY: run test slurm wheel lint bench generated lock

run: $(INSTALLED)
	$(BIN)/python -m ttepe run $(if $(CONFIG),"$(CONFIG)") --out "$(OUT)" --cores $(CORES)

$(INSTALLED): requirements.lock pyproject.toml
	$(BIN)/python -m pip --version >/dev/null 2>&1 || \
		$(or $(PYTHON),$(error ttepe needs Python 3.11 or later; name it with PYTHON=)) -m venv .venv
	$(BIN)/python -m pip install --quiet -r requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation -e .
	$(BIN)/python -m compileall -q ttepe
	touch $@

test: $(INSTALLED)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

slurm: $(INSTALLED)
	$(BIN)/pytest -m slurm

wheel: $(INSTALLED)
	$(BIN)/pytest -m install -n auto --maxprocesses 4

lint: $(INSTALLED)
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

bench: $(INSTALLED)
	@missed=; for name in $(BENCHMARKS); do \
		echo "== python -m benchmarks.$$name"; \
		$(BIN)/python -m benchmarks.$$name || missed="$$missed $$name"; \
	done; \
	test -z "$$missed" || { echo "Missed their targets:$$missed"; exit 1; }

generated: $(INSTALLED)
	$(BIN)/python -m docs.generate

lock:
	$(PYTHON) -m venv --clear build/lock
	build/lock/bin/pip install --quiet ".[slurm,dev]"
	build/lock/bin/pip list --format freeze --exclude ttepe --exclude pip --exclude setuptools \
		> build/requirements.lock
	mv build/requirements.lock requirements.lock
	$(MAKE) generated
