name: Drift

on:
  schedule:
    - cron: "17 5 * * *"
  workflow_dispatch:

permissions: {}

jobs:
  drift:
    if: vars.PULUMI_BACKEND_URL != ''
    strategy:
      fail-fast: false
      matrix:
        stack: ${{ fromJSON(vars.PULUMI_STACKS || '["prod"]') }}
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    environment: ${{ matrix.stack }}-preview
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: ./.github/actions/setup
        with:
          kubeconfig: ${{ secrets.KUBECONFIG }}
      - name: Compare the live set with the stack file
        env:
          STACK: ${{ matrix.stack }}
          PULUMI_BACKEND_URL: ${{ vars.PULUMI_BACKEND_URL }}
          PULUMI_ACCESS_TOKEN: ${{ secrets.PULUMI_ACCESS_TOKEN }}
          PULUMI_CONFIG_PASSPHRASE: ${{ secrets.PULUMI_CONFIG_PASSPHRASE }}
        run: |
          status=0
          pulumi preview --stack "$STACK" --refresh --json > "$RUNNER_TEMP/preview.json" || status=$?
          npx --no -- replset report "$RUNNER_TEMP/preview.json" --title "$STACK" --pulumi-status "$status" \
            --fail-on change >> "$GITHUB_STEP_SUMMARY"
