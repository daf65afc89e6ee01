# shellcheck shell=bash
# Source this file to point one shell at the lab. Your own kubeconfig and Pulumi login stay as they are.
LAB_SOURCE=$(cd "$(dirname "${BASH_SOURCE[0]:-$0}")" && pwd)
export LAB_SOURCE
export LAB_CACHE=${LAB_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/replset-lab}
export LAB_STATE=${LAB_STATE:-/var/tmp/replset-lab}
export LAB_MONGOD_VERSIONS="4.4.2 5.0.3 6.0.16 7.0.34 8.0.23 8.3.7"
case $PATH in "$LAB_CACHE/bin":*) ;; *) export PATH=$LAB_CACHE/bin:$PATH:/usr/sbin:/sbin ;; esac

export KUBECONFIG=$LAB_STATE/kubeconfig
export KUBECACHEDIR=$LAB_STATE/kubectl-cache

export PULUMI_HOME=$LAB_CACHE/pulumi-home
# With no .attrs files beside it, the state opens after any kill.
export PULUMI_BACKEND_URL="file://$LAB_STATE/pulumi?metadata=skip"
export PULUMI_CONFIG_PASSPHRASE=lab
export PULUMI_SKIP_UPDATE_CHECK=true
export PULUMI_DISABLE_AUTOMATIC_PLUGIN_ACQUISITION=true
export PULUMI_IGNORE_AMBIENT_PLUGINS=false
