name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    # .ci/run installs Debian's packages, as root. --init reaps the processes that tests kill.
    container:
      image: debian:bookworm
      options: --init
    steps:
      - name: Install what .ci/run starts from
        env:
          DEBIAN_FRONTEND: noninteractive
        run: |
          apt-get update -qq
          apt-get install -y -qq --no-install-recommends ca-certificates git make postgresql python3-venv
          # The tests log in with no password, which is safe in a container that is thrown away.
          echo 'host all postgres 127.0.0.1/32 trust' > /etc/postgresql/15/main/pg_hba.conf
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - run: .ci/run
