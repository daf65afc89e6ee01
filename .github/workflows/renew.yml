name: Renew

on:
  schedule:
    - cron: "47 4 * * *"
  workflow_dispatch:

permissions: {}

jobs:
  renew:
    if: vars.PULUMI_BACKEND_URL != ''
    strategy:
      fail-fast: false
      matrix:
        stack: ${{ fromJSON(vars.PULUMI_STACKS || '["prod"]') }}
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    # An environment of its own: the one for updates waits for an approval, and the one for previews may not write.
    environment: ${{ matrix.stack }}-renew
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: ./.github/actions/setup
        with:
          kubeconfig: ${{ secrets.KUBECONFIG }}
      - name: Renew the certificates that are due
        env:
          STACK: ${{ matrix.stack }}
          PULUMI_BACKEND_URL: ${{ vars.PULUMI_BACKEND_URL }}
          PULUMI_ACCESS_TOKEN: ${{ secrets.PULUMI_ACCESS_TOKEN }}
          PULUMI_CONFIG_PASSPHRASE: ${{ secrets.PULUMI_CONFIG_PASSPHRASE }}
        run: npx --no -- replset renew --stack "$STACK" >> "$GITHUB_STEP_SUMMARY"
