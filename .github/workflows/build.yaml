name: Build

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  build:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: pip install build twine && python -m build && twine check --strict dist/*
      - name: Run the quickstart from the wheel, outside the checkout
        run: pip install dist/*.whl && cd "$RUNNER_TEMP" && python "$GITHUB_WORKSPACE/tutorials/quickstart.py"
      - uses: actions/upload-artifact@v7
        with:
          name: dist
          path: dist
