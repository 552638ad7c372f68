name: book

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  book:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: constraints.txt
      - name: Regenerate the book
        run: make book
      - uses: actions/upload-artifact@v4
        with:
          name: figures
          path: figures/
      - name: Fetch the originals, for the tests that use them
        run: .venv/bin/emlib data fetch
        continue-on-error: true
      - name: Test
        run: bash .ci/run
