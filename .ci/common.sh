# Sourced by every step, from the project's root.
set -euo pipefail

# The library crates.
CRATES=()
for manifest in */Cargo.toml; do
  [ "$manifest" = fuzz/Cargo.toml ] || CRATES+=("${manifest%/*}")
done

TARGET="${CARGO_TARGET_DIR:-$PWD/target}"
# Peers and tools that a step installs.
TOOLS="${S7H_TOOLS:-${XDG_CACHE_HOME:-$HOME/.cache}/s7h-tools}"
# Real captures and device files, which are their publishers' and so not part of the project.
export S7H_CORPUS="${S7H_CORPUS:-$PWD/../shared/corpus}"

# Installs the Debian packages that are missing.
need_packages() {
  local missing=() package
  for package in "$@"; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  apt-get -o DPkg::Lock::Timeout=300 update -qq
  DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=300 install -qq -y --no-install-recommends "${missing[@]}"
}

# Makes the virtual environment $TOOLS/NAME with these pip requirements.
need_python() {
  local venv="$TOOLS/$1"
  shift
  [ -x "$venv/bin/pip" ] || python3 -m venv "$venv"
  "$venv/bin/pip" install -q --disable-pip-version-check "$@"
}

# Builds the tests, the examples and `s7h` into $TARGET/debug. Naming a package would build it again with other features.
need_build() {
  cargo test --locked --no-run --quiet
}

# Runs the ignored tests of the test binary NAME that match the filters, and fails if there are none.
run_ignored() {
  local output
  output=$(cargo test --locked --test "$1" -- --ignored "${@:2}" 2>&1) || { echo "$output"; return 1; }
  echo "$output"
  grep -qE '^test result: ok. [1-9]' <<<"$output"
}
