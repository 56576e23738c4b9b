name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    container: python:3.11-bookworm # as root, so that .ci/run installs Chromium and LaTeX
    steps:
      - uses: actions/checkout@v4
      - run: bash .ci/run
