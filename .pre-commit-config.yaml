# The same checks as CI's first step, at the versions in constraints.txt.
repos:
  - repo: local
    hooks:
      - id: lint
        name: make lint
        entry: make lint
        language: system
        types_or: [python, jupyter, toml]
        pass_filenames: false
