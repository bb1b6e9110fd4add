# The same checks as `make lint`, with the versions that constraints.txt pins in .venv.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types_or: [python, markdown]
      - id: mypy
        name: mypy
        entry: .venv/bin/mypy
        language: system
        files: ^(service|plugins)/.*\.py$
        pass_filenames: false
      - id: layers
        name: imports point down
        entry: .venv/bin/lint-imports --no-logo
        language: system
        files: ^(service|plugins)/.*\.py$
        pass_filenames: false
