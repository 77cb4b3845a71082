PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet -c constraints.txt

.PHONY: train test lint bench scale agents

train: .venv/agents.done
	$(BIN)/python train.py $(ARGS)

test: .venv/dev.done
	$(BIN)/python -m pytest -q -n 2 --dist loadfile $(ARGS)

lint: .venv/dev.done
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/dev.done
	$(BIN)/python benchmarks/speed.py $(ARGS)

scale: .venv/dev.done
	$(BIN)/python benchmarks/scale.py $(ARGS)

# Remakes the shipped agents: those named in ARGS, or all.
agents: .venv/agents.done
	for name in $(or $(ARGS),$$($(BIN)/python -c "import jpc_env; print(*jpc_env.PRESETS)")); do \
		$(BIN)/python -c "import jpc_agents; jpc_agents.train('$$name', seed=0).save('agents/jpc_agents/shipped/$$name.safetensors')" || exit 1; \
	done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/agents.done: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e ".[agents]"
	touch $@

.venv/dev.done: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e ".[agents,dask,dev]"
	touch $@ .venv/agents.done
