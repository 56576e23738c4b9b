# Gates a codec. To use it in a plug-in's own repository, change the two steps marked below.
name: Gate

on:
  pull_request:
  push:
    branches: [main]

permissions:
  contents: read

env:
  # PyTorch's build for the CPU. The default one brings gigabytes of CUDA.
  PIP_EXTRA_INDEX_URL: https://download.pytorch.org/whl/cpu

jobs:
  gate:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Install the harness and the codec # change this
        run: pip install --constraint constraints.txt . ./examples/block-dct
      - name: Fetch the latest result of main
        id: baseline
        uses: actions/cache/restore@v4
        with:
          path: baseline
          key: gate-${{ github.event.pull_request.base.sha || github.event.before }}
          restore-keys: gate-
      # What has been merged becomes the baseline, even where it changes the policy's data.
      - name: Gate # and this
        run: >-
          harness gate --codec block-dct --policy examples/block-dct/policy.toml --no-track
          --baseline baseline
          ${{ (github.event_name == 'push' || !steps.baseline.outputs.cache-matched-key) && '--allow-missing-baseline' || '' }}
      - name: Make this result the baseline
        id: accepted
        if: always() && github.event_name == 'push' && hashFiles('harness-runs/results/*.json') != ''
        run: rm -rf baseline && cp -r harness-runs/results baseline
      - uses: actions/cache/save@v4
        if: always() && steps.accepted.outcome == 'success'
        with:
          path: baseline
          key: gate-${{ github.sha }}
      - name: Summarise
        if: always() && hashFiles('harness-runs/gate.md') != ''
        run: cat harness-runs/gate.md >> "$GITHUB_STEP_SUMMARY"
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: gate
          path: |
            harness-runs/gate.xml
            harness-runs/results
