#!/bin/sh
# Takes an executable through its main jobs, on a system that cannot run the whole test suite.
set -eux

drift=$(cd "$(dirname "$1")" && pwd)/$(basename "$1")
work=$(mktemp -d)
trap 'cd / && rm -rf "$work"' EXIT
cp -R "$(dirname "$0")/../../database" "$work"
cd "$work"

mkdir "with space"
printf 'DB_URL="sqlite3:with space/app.db"\r\n' >.env
printf -- '-- drift:migrate\r\nCREATE TABLE crlf (n int);\r\n-- drift:rollback\r\nDROP TABLE crlf;\r\n' \
  >database/migrations/20990101000000_crlf.sql

"$drift" version
"$drift" migrate --dry-run
"$drift" migrate
"$drift" status --exit-code
"$drift" dump
grep -q crlf database/schema.sql
"$drift" diff
"$drift" reset
"$drift" status --exit-code && exit 1
"$drift" drop
test -z "$(ls "with space")"
