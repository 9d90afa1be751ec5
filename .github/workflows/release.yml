# docs/releasing.md lists the variables and secrets.
name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  linux-x64:
    # Only Linux x64 itself can compile this binary to machine code.
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 20 }
      - run: ./scripts/bun run release --target linux-x64 --tag "$GITHUB_REF_NAME"
      - uses: actions/upload-artifact@v4
        with: { name: linux-x64, path: dist/release/drift-linux-x64.tar.gz }

  build:
    needs: linux-x64
    # On macOS the release script signs that system's binaries ad hoc, before it takes the checksums.
    runs-on: macos-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 20 }
      - uses: actions/download-artifact@v4
        with: { name: linux-x64, path: dist/built }
      - run: >
          ./scripts/bun run release --built dist/built
          --repository "$GITHUB_SERVER_URL/$GITHUB_REPOSITORY" --tag "$GITHUB_REF_NAME"
      - uses: actions/upload-artifact@v4
        with: { name: release, path: dist/release }

  test:
    needs: build
    uses: ./.github/workflows/test.yml
    with: { shipped: true }

  smoke:
    needs: build
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, archive: linux-x64.tar.gz }
          - { os: ubuntu-24.04-arm, archive: linux-arm64.tar.gz }
          - { os: ubuntu-latest, archive: linux-x64-musl.tar.gz }
          - { os: ubuntu-24.04-arm, archive: linux-arm64-musl.tar.gz }
          - { os: macos-latest, archive: darwin-arm64.tar.gz }
          - { os: macos-15-intel, archive: darwin-x64.tar.gz }
          - { os: windows-latest, archive: windows-x64.zip }
    runs-on: ${{ matrix.os }}
    env:
      ARCHIVE: dist/drift-${{ matrix.archive }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with: { name: release, path: dist }
      - run: if [[ $ARCHIVE == *.zip ]]; then unzip "$ARCHIVE" -d dist; else tar -xzf "$ARCHIVE" -C dist; fi
      - if: runner.os == 'macOS'
        run: codesign --verify --strict dist/drift
      - if: ${{ !contains(matrix.archive, 'musl') }}
        run: sh scripts/release/smoke.sh dist/drift
      - if: contains(matrix.archive, 'musl')
        run: >
          docker run --rm -v "$PWD:/drift" -w /drift alpine:3
          sh -c 'apk add libstdc++ libgcc && sh scripts/release/smoke.sh dist/drift'

  publish:
    needs: [test, smoke]
    runs-on: ubuntu-latest
    permissions:
      contents: write
      packages: write
    env:
      # A tag such as v1.1.0-rc.1 moves neither "latest" nor the formula.
      PRERELEASE: ${{ contains(github.ref_name, '-') }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with: { name: release, path: dist/release }

      - name: Binaries
        env:
          GH_TOKEN: ${{ github.token }}
        run: gh release create "$GITHUB_REF_NAME" dist/release/* --verify-tag --generate-notes --prerelease="$PRERELEASE"

      - if: vars.IMAGE
        uses: docker/setup-qemu-action@v3
      - if: vars.IMAGE
        uses: docker/setup-buildx-action@v3
      - name: Image
        if: vars.IMAGE
        env:
          IMAGE: ${{ vars.IMAGE }}
          IMAGE_USER: ${{ vars.IMAGE_USER || github.actor }}
          IMAGE_TOKEN: ${{ secrets.IMAGE_TOKEN || github.token }}
        run: |
          docker login "${IMAGE%%/*}" --username "$IMAGE_USER" --password-stdin <<<"$IMAGE_TOKEN"
          tags=(--tag "$IMAGE:${GITHUB_REF_NAME#v}")
          if [[ $PRERELEASE == false ]]; then tags+=(--tag "$IMAGE:latest"); fi
          docker buildx build --platform linux/amd64,linux/arm64 "${tags[@]}" --push .

      - if: vars.TAP && env.PRERELEASE == 'false'
        uses: actions/checkout@v4
        with:
          repository: ${{ vars.TAP }}
          token: ${{ secrets.TAP_TOKEN }}
          path: tap
      - name: Formula
        if: vars.TAP && env.PRERELEASE == 'false'
        working-directory: tap
        run: |
          install -D -m 644 ../dist/release/drift.rb Formula/drift.rb
          git add Formula/drift.rb
          git -c user.name="$GITHUB_ACTOR" -c user.email="$GITHUB_ACTOR@users.noreply.github.com" \
            commit -m "drift ${GITHUB_REF_NAME#v}"
          git push
