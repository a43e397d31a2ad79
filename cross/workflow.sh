#!/usr/bin/env bash
# The GitHub workflows cannot run locally, so they are linted, and these scripts with them.
# shellcheck source=cross/tools.sh
source "$(dirname "$0")/tools.sh"

conda lint actionlint shellcheck
export PATH="$home/lint/bin:$PATH"
actionlint .github/workflows/*.yml
shellcheck --external-sources cross/*.sh
