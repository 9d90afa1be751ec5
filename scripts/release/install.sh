#!/bin/sh
# Installs Drift on Linux or macOS, into DRIFT_INSTALL_DIR or else ~/.local/bin.
# DRIFT_DOWNLOADS names another place for the archives and SHA256SUMS, such as a mirror.
set -eu

released_at='@DOWNLOADS@'

fail() {
  echo "Error: $1" >&2
  exit 2
}

has() {
  command -v "$1" >/dev/null
}

target() {
  case $(uname -m) in
    x86_64 | amd64) arch=x64 ;;
    aarch64 | arm64) arch=arm64 ;;
    *) fail "There is no build of Drift for the processor $(uname -m)." ;;
  esac
  case $(uname -s) in
    Darwin) echo "darwin-$arch" ;;
    Linux) if ldd --version 2>&1 | grep -q musl; then echo "linux-$arch-musl"; else echo "linux-$arch"; fi ;;
    *) fail "This script is for Linux and macOS. On Windows, unpack $downloads/drift-windows-x64.zip." ;;
  esac
}

download() {
  if has curl; then
    curl -fsSL -o "$work/$1" "$downloads/$1"
  elif has wget; then
    wget -q -O "$work/$1" "$downloads/$1"
  else
    fail "Downloading needs curl or wget."
  fi || fail "$downloads/$1 could not be downloaded."
}

checksum() {
  if has sha256sum; then
    sha256sum <"$1"
  elif has shasum; then
    shasum -a 256 <"$1"
  else
    fail "Verifying the download needs sha256sum or shasum."
  fi
}

# Nothing runs before the last line, so a script that was cut short on its way does nothing.
main() {
  downloads=${DRIFT_DOWNLOADS:-$released_at}
  folder=${DRIFT_INSTALL_DIR:-$HOME/.local/bin}
  archive=drift-$(target).tar.gz

  # Beside its destination, so that the last step is a rename, and since /tmp may forbid running programs.
  work=$(mkdir -p "$folder" && mktemp -d "$folder/.drift.XXXXXX") ||
    fail "$folder cannot be written. Name another folder in DRIFT_INSTALL_DIR."
  trap 'rm -rf "$work"' EXIT
  trap 'exit 2' HUP INT TERM

  download SHA256SUMS
  download "$archive"
  actual=$(checksum "$work/$archive")
  grep -qxF "${actual%% *}  $archive" "$work/SHA256SUMS" ||
    fail "$archive does not match its checksum in SHA256SUMS. Nothing was installed."

  tar -xzf "$work/$archive" -C "$work" drift
  version=$("$work/drift" version) ||
    fail "Drift does not start on this machine. On Alpine it needs: apk add libstdc++ libgcc"
  mv -f "$work/drift" "$folder/drift"

  echo "Installed $version as $folder/drift"
  case :$PATH: in
    *:"$folder":*) ;;
    *) echo "Add $folder to your PATH." ;;
  esac
}

main
