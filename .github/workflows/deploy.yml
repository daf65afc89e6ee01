name: Deploy

on:
  push:
    branches: [main]
  workflow_dispatch:

permissions: {}

jobs:
  up:
    if: vars.PULUMI_BACKEND_URL != '' && github.ref == 'refs/heads/main'
    # One stack after the other; a failure cancels those that have not started.
    strategy:
      max-parallel: 1
      matrix:
        stack: ${{ fromJSON(vars.PULUMI_STACKS || '["prod"]') }}
    concurrency:
      group: pulumi-up-${{ matrix.stack }}
      cancel-in-progress: false
    runs-on: ubuntu-24.04
    # A new member's initial sync can take hours.
    timeout-minutes: 360
    environment: ${{ matrix.stack }}
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: ./.github/actions/setup
        with:
          kubeconfig: ${{ secrets.KUBECONFIG }}
      - name: Update
        env:
          STACK: ${{ matrix.stack }}
          PULUMI_BACKEND_URL: ${{ vars.PULUMI_BACKEND_URL }}
          PULUMI_ACCESS_TOKEN: ${{ secrets.PULUMI_ACCESS_TOKEN }}
          PULUMI_CONFIG_PASSPHRASE: ${{ secrets.PULUMI_CONFIG_PASSPHRASE }}
        run: pulumi up --stack "$STACK" --refresh --yes
