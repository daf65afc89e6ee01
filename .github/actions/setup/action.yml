name: Set up
description: Installs Node.js, Pulumi and the packages, and points KUBECONFIG at the cluster.
inputs:
  kubeconfig:
    description: The contents of a kubeconfig file.
    required: true
runs:
  using: composite
  steps:
    - uses: actions/setup-node@v6
      with:
        node-version: 22
    # With no command, this action only installs the CLI.
    - uses: pulumi/actions@v7
      with:
        pulumi-version: ^3
    - run: npm ci
      shell: bash
    # Add your cloud's login step here if the state is in a bucket, or if the kubeconfig runs a credential plugin, as
    # those of EKS, GKE and AKS do. docs/pull-requests.md has an example.
    - name: Write the kubeconfig
      shell: bash
      env:
        CONTENTS: ${{ inputs.kubeconfig }}
      run: |
        umask 077
        printf '%s\n' "$CONTENTS" > "$RUNNER_TEMP/kubeconfig"
        echo "KUBECONFIG=$RUNNER_TEMP/kubeconfig" >> "$GITHUB_ENV"
