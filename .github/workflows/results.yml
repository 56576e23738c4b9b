# Reproduces the result files that a pull request adds or changes. It runs the submitter's code, so
# it has no secrets and a token that can only read, and waits for a maintainer's approval. For that,
# give the environment `submissions` required reviewers in the repository's settings.
name: Results

on:
  pull_request:
    paths: [leaderboard/results/*.json]

permissions:
  contents: read

env:
  # PyTorch's build for the CPU. The default one brings gigabytes of CUDA.
  PIP_EXTRA_INDEX_URL: https://download.pytorch.org/whl/cpu

jobs:
  audit:
    runs-on: ubuntu-latest
    environment: submissions
    container: python:3.11-bookworm # whose aomenc wrote the published streams of av1
    timeout-minutes: 240
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/checkout@v4
        with:
          ref: ${{ github.event.pull_request.base.sha }}
          path: build/published
          sparse-checkout: leaderboard/results
          persist-credentials: false
      - run: apt-get update -qq && apt-get install -qq 'aom-tools=3.6.0-*'
      - run: pip install --constraint constraints.txt '.[hevc]'
      - uses: ./.github/actions/splits
      - name: Install the submitted codecs
        run: |
          harness audit --pins build/published/leaderboard/results leaderboard/results > build/pins.txt
          pip install --constraint constraints.txt --requirement build/pins.txt
      - run: harness audit build/published/leaderboard/results leaderboard/results
      - name: Summarise
        if: always() && hashFiles('harness-runs/audit.md') != ''
        run: cat harness-runs/audit.md >> "$GITHUB_STEP_SUMMARY"
