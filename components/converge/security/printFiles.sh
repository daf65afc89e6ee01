#!/usr/bin/env bash
# Prints each file, and the byte 0 after it.
set -e
for file; do
  cat "$file"
  printf '\0'
done
