name: Preview

on:
  pull_request:
    types: [opened, reopened, synchronize, labeled, unlabeled]

permissions: {}

concurrency:
  group: preview-${{ github.event.pull_request.number }}
  cancel-in-progress: true

jobs:
  preview:
    # A preview runs the pull request's code with the stack's credentials, so forks get none.
    if: >-
      vars.PULUMI_BACKEND_URL != ''
      && github.event.pull_request.head.repo.full_name == github.repository
      && github.actor != 'dependabot[bot]'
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
      - name: Preview
        env:
          STACK: ${{ matrix.stack }}
          PULUMI_BACKEND_URL: ${{ vars.PULUMI_BACKEND_URL }}
          PULUMI_ACCESS_TOKEN: ${{ secrets.PULUMI_ACCESS_TOKEN }}
          PULUMI_CONFIG_PASSPHRASE: ${{ secrets.PULUMI_CONFIG_PASSPHRASE }}
          # The report is named by number, because a file or an artifact cannot have the / of "org/prod" in its name.
          POSITION: ${{ strategy.job-index }}
          STACK_COUNT: ${{ strategy.job-total }}
        run: |
          status=0
          pulumi preview --stack "$STACK" --refresh --json > "$RUNNER_TEMP/preview.json" || status=$?
          # The stacks share one comment, and so its size limit.
          npx --no -- replset report "$RUNNER_TEMP/preview.json" --title "$STACK" --pulumi-status "$status" \
            --fail-on never --max-bytes $((64000 / STACK_COUNT)) > "$RUNNER_TEMP/report-$POSITION.md"
      - uses: actions/upload-artifact@v6
        if: ${{ !cancelled() }}
        with:
          name: report-${{ strategy.job-index }}
          path: ${{ runner.temp }}/report-${{ strategy.job-index }}.md
          overwrite: true
          retention-days: 7
      - name: Stop at a risky change
        if: ${{ !contains(github.event.pull_request.labels.*.name, 'risk-accepted') }}
        run: npx --no -- replset report "$RUNNER_TEMP/preview.json" --fail-on risk

  # A job of its own, so that the token which may write never meets the pull request's program.
  comment:
    needs: preview
    if: ${{ !cancelled() && needs.preview.result != 'skipped' }}
    runs-on: ubuntu-24.04
    timeout-minutes: 5
    permissions:
      pull-requests: write
    steps:
      - uses: actions/download-artifact@v7
        with:
          pattern: report-*
          merge-multiple: true
          path: reports
      - uses: actions/github-script@v8
        env:
          RESULT: ${{ needs.preview.result }}
        with:
          script: |
            const fs = require("node:fs");
            const marker = "<!-- replset-report -->";
            const files = fs.existsSync("reports") ? fs.readdirSync("reports") : [];
            files.sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
            const reports = files.map((file) => fs.readFileSync(`reports/${file}`, "utf8"));
            const run = `${context.serverUrl}/${context.repo.owner}/${context.repo.repo}/actions/runs/${context.runId}`;
            const outcome = process.env.RESULT === "success" ? "passed" : "**did not pass**";
            const footer = `The [preview](${run}) of ${context.payload.pull_request.head.sha} ${outcome}.`;
            const body = [marker, ...reports, footer].join("\n\n");

            const thread = { ...context.repo, issue_number: context.issue.number };
            const comments = await github.paginate(github.rest.issues.listComments, thread);
            const own = comments.find((c) => c.user?.login === "github-actions[bot]" && c.body.startsWith(marker));
            if (own) await github.rest.issues.updateComment({ ...context.repo, comment_id: own.id, body });
            else await github.rest.issues.createComment({ ...thread, body });
