# Tests every change on three systems. A tag such as v0.2.0 also gets a draft release, with binaries and wheels.
name: build

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: .ci/run

  others:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-15, windows-2025]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    steps:
      # The tests compare stored files byte by byte.
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: cargo test --locked
      - run: python -m pip install ".[test]"
        env:
          MATURIN_PEP517_ARGS: --profile dev --features matreg/default,matreg/unstable
      - run: python -m pytest
        env:
          MATREG_BINARY: ${{ github.workspace }}/target/debug/matreg${{ runner.os == 'Windows' && '.exe' || '' }}

  packages:
    if: github.ref_type == 'tag'
    strategy:
      matrix:
        include:
          # The oldest runners, since a binary needs at least their C library.
          - { os: ubuntu-22.04, name: linux-x86_64 }
          - { os: ubuntu-22.04-arm, name: linux-aarch64 }
          - { os: macos-15, name: macos-arm64 }
          - { os: windows-2025, name: windows-x86_64 }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: cargo install --locked --path . --root installed
      - run: installed/bin/matreg demo
      - run: |
          mkdir dist
          tar -czf "dist/matreg-$GITHUB_REF_NAME-${{ matrix.name }}.tar.gz" LICENSE -C installed/bin .
      - uses: PyO3/maturin-action@v1
        with:
          args: --release --out dist
          manylinux: "2_28"
      - run: |
          python -m pip install dist/*.whl
          python -c "import matreg"
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.name }}
          path: dist

  release:
    needs: [linux, others, packages]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v5
        with:
          path: dist
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" dist/* --draft --repo "$GITHUB_REPOSITORY"
        env:
          GH_TOKEN: ${{ github.token }}
