#!/usr/bin/env bash
# The GitHub workflow cannot run locally, so it is linted, and these scripts with it.
# shellcheck source=cross/tools.sh
source "$(dirname "$0")/tools.sh"

conda lint actionlint shellcheck
export PATH="$home/lint/bin:$PATH"
actionlint .github/workflows/*.yml
shellcheck --external-sources cross/*.sh
