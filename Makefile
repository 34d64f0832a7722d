# Each target installs what it needs into .venv first. Choose the interpreter with `make PYTHON=python3.12 ...`.
PYTHON ?= python3
# The interpreter is looked for outside .venv, which may be about to be replaced.
OUTSIDE := PATH="$(PATH)"
export PATH := $(CURDIR)/.venv/bin:$(PATH)
export UV_HTTP_RETRIES ?= 5
export UV_HTTP_TIMEOUT ?= 120
# Python caches the bytecode of what it uses. Where it may not, each import would compile it anew.
export UV_COMPILE_BYTECODE ?= $(if $(PYTHONDONTWRITEBYTECODE),1,0)
BIN := .venv/bin
# $(WITH)-library stands for the library without TensorFlow, $(WITH)-tensorflow for all of it, and any other
# $(WITH)-NAME for an extra of pyproject.toml.
WITH := .venv/.with
# Named one by one, since a user's run may leave executed notebooks anywhere else.
CODE := lib tests tools benchmarks notebooks

.PHONY: reproduce verify quick test retime compat lowest lint pipeline figures site lab bench setup setup-all lock

reproduce: $(WITH)-tensorflow .dvc/config.local
	$(BIN)/dvc repro

verify: $(WITH)-library
	$(BIN)/gridchance verify

quick: lint $(WITH)-tensorflow $(WITH)-test
	$(BIN)/pytest -n 2 --dist loadfile -m 'not slow and not compat'

test: lint $(WITH)-tensorflow $(WITH)-test
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

retime: $(WITH)-tensorflow $(WITH)-test
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder --retime

compat: $(WITH)-tensorflow $(WITH)-test
	$(BIN)/pytest -n 2 -m '' tests/released

# The tests again, with the oldest version of each dependency that pyproject.toml allows.
lowest: $(WITH)-uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/lowest
	$(BIN)/uv pip install --quiet --python .venv/lowest --resolution lowest-direct -e .
	$(BIN)/uv pip install --quiet --python .venv/lowest -e '.[test]'
	.venv/lowest/bin/python -m pytest -n 2 --dist loadfile --no-loadscope-reorder

lint: $(WITH)-lint
	$(BIN)/ruff check $(CODE)
	$(BIN)/ruff format --check $(CODE)
	$(BIN)/mypy

pipeline: $(WITH)-library
	$(BIN)/python tools/pipeline.py

figures: $(WITH)-library .dvc/config.local
	$(BIN)/dvc repro --force --single-item figures

site: $(WITH)-library
	$(BIN)/gridchance site

lab: $(WITH)-tensorflow $(WITH)-lab
	$(BIN)/jupyter lab

bench: $(WITH)-tensorflow $(WITH)-bench
	$(BIN)/python benchmarks/run.py

setup: $(WITH)-tensorflow

setup-all: setup $(WITH)-lab $(WITH)-lint $(WITH)-test $(WITH)-bench

lock: $(WITH)-uv
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.lock

# A .venv of another interpreter is replaced if PYTHON is given, or if its set-up never finished.
IDENTIFY := -c 'import sys; print(sys.base_prefix, sys.version)' 2>/dev/null
PRESENT := $(shell $(BIN)/python $(IDENTIFY))
SETTLED := $(and $(filter file,$(origin PYTHON)),$(wildcard $(WITH)-library),$(PRESENT))
ifneq ($(PRESENT),$(or $(SETTLED),$(shell $(OUTSIDE) $(PYTHON) $(IDENTIFY))))
CLEAR := --clear
.PHONY: $(WITH)-uv
endif

$(WITH)-uv:
	@$(OUTSIDE) $(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15) and sys.argv[1])' \
		'The lock list is for Python 3.11 to 3.14. Choose one, as in: make PYTHON=python3.12'
	@echo 'Making .venv with $(PYTHON)'; $(OUTSIDE) $(PYTHON) -m venv $(CLEAR) .venv
	$(BIN)/python -m pip install --quiet --retries 10 --upgrade uv
	@printf '%s\n' tensorflow tensorflow-cpu keras > .venv/tensorflow.txt
	touch $@

# uv is much faster, but only pip reads pip's own mirror and certificate settings. Both keep what has
# arrived, so a further attempt goes on where a download broke off.
install = for attempt in 1 2 3; do \
		$(BIN)/uv pip install --quiet --python $(BIN)/python -c requirements.lock -e '$(1)' $(2) && exit; \
		$(BIN)/python -m pip install -c requirements.lock -e '$(1)' && exit; \
	done; exit 1

$(WITH)-library: $(WITH)-uv requirements.lock pyproject.toml
	@echo "Installing gridchance into .venv"; $(call install,.,--excludes .venv/tensorflow.txt)
	touch $@

$(WITH)-tensorflow: $(WITH)-library
	@echo "Installing TensorFlow into .venv"; $(call install,.)
	touch $@

$(WITH)-%: $(WITH)-library
	@echo "Installing the extra '$*' into .venv"; $(call install,.[$*],--excludes .venv/tensorflow.txt)
	touch $@

# A zip download has no git repository, and DVC has to be told.
.dvc/config.local: | $(WITH)-library
	test -e .git || $(BIN)/dvc config --local core.no_scm true
	touch $@
