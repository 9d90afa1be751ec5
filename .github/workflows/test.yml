name: Test

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:
    inputs:
      shipped:
        description: Test the Linux x64 binary in the artifact "release", and not a fresh build
        type: boolean

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    container:
      image: node:20-bookworm
      # buildah mounts file systems, and the tests kill processes that someone has to reap.
      options: --privileged --init
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
        with: { micromamba-binary-path: /usr/local/bin/micromamba, init-shell: none }
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"

      - if: ${{ !inputs.shipped }}
        run: bash .ci/run

      - if: inputs.shipped
        uses: actions/download-artifact@v4
        with: { name: release, path: dist/release }
      - if: inputs.shipped
        run: |
          tar -xzf dist/release/drift-linux-x64.tar.gz -C dist drift
          DRIFT_TEST_BINARY=$PWD/dist/drift bash .ci/run --path-ignore-patterns='**/release/**'
