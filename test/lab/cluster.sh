#!/usr/bin/env bash
# A real multi-node Kubernetes cluster on one Linux machine, with no container engine and no registry.
#
#   cluster.sh up [NODES]             start a new, empty lab (4 nodes)
#   cluster.sh ensure [NODES]         keep a healthy lab, restart a stopped node or API, add new images, or else `up`
#   cluster.sh down                   remove the lab and its data
#   cluster.sh images                 print the value of `images` for the lab, as JSON
#   cluster.sh run COMMAND...         run where pods, Services and load balancers are in reach, as an app would
#   cluster.sh outside HOSTS COMMAND...   run where only the names in the file HOSTS resolve, and no pod is in reach
#   cluster.sh in-node N COMMAND...   run among node N's mounts, processes and network
#   cluster.sh kill-node N            cut node N's power
#   cluster.sh start-node N           restore it
#   cluster.sh api-down               cut the API off from this machine; nodes still reach it
#   cluster.sh api-up                 restore it
#   cluster.sh bucket NAME NAMESPACE...   make a bucket, and a Secret with its keys in each namespace; print `storage`
#   cluster.sh s3-down                stop the server of the buckets
#   cluster.sh s3-up                  start it
#   cluster.sh dns-cache SECONDS      cache DNS answers, as many managed clusters do; 0 for no cache
#
# The control plane and DNS live in a "hub" network namespace that has no route out, so no lab traffic can leave
# the machine. Each node has its own network, mount, PID and host-name namespaces, and its own disk at /mnt/disks.
set -euo pipefail
# shellcheck source-path=SCRIPTDIR source=env.sh
. "$(dirname "$0")/env.sh"
# shellcheck source-path=SCRIPTDIR source=machine.sh
. "$LAB_SOURCE/machine.sh"

state=$LAB_STATE
hub_address=10.77.0.1
api_port=16443
# A name that only the lab resolves, so that no program outside it connects to a stranger at the same address.
s3_name=s3.lab.test
s3_port=19000
service_range=10.79.0.0/24
# The cluster IPs, and the load balancers' addresses in the 256 after them.
proxied_range=10.79.0.0/23
api_cluster_ip=10.79.0.1
default_nodes=4
policy_queue=100
in_hub=(ip netns exec lab-hub)
# Nodes need these mount points on the machine's own file system.
mount_points=(/var/lib/kubelet /var/lib/cni /etc/netns)

started_at() { # process id; prints nothing for a process that has ended
  sed -n 's/.*) \([^Z]\)/\1/p' "/proc/$1/stat" 2>/dev/null | cut -d' ' -f20
}

daemon() { # name, command...
  # A lazier collector trades memory for idle CPU. Descriptor 9 is the lock, which a daemon must not keep.
  GOGC=200 setsid "${@:2}" </dev/null >>"$state/logs/$1.log" 2>&1 9>&- &
  echo "$! $(started_at $!)" >"$state/pids/$1"
}

pid_of() { # name of a daemon; fails unless it runs
  local pid since
  [ -e "$state/pids/$1" ] && read -r pid since <"$state/pids/$1" || return 1
  # A file left by an earlier lab may name an id that another process has now.
  [ -n "$since" ] && [ "$(started_at "$pid")" = "$since" ] && echo "$pid"
}

is_running() { pid_of "$1" >/dev/null; }

has_ended() { [ -z "$(started_at "$1")" ]; }

stop() { # name of a daemon
  local pid process children
  if pid=$(pid_of "$1"); then
    children=$(pgrep --parent "$pid" || true)
    kill -KILL -- "-$pid" 2>/dev/null || true
    # A node's first process ends only after all the others in the node.
    for process in $pid $children; do wait_for "$1 to stop" has_ended "$process"; done
  fi
  rm -f "$state/pids/$1"
}

wait_for() { # what, command...
  local deadline=$((SECONDS + 180))
  until "${@:2}" >/dev/null 2>&1; do
    ((SECONDS < deadline)) || fail "timed out waiting for $1; see $state/logs"
    sleep 0.2
  done
}

api() { # path; curl starts many times faster than kubectl, which matters when polling
  curl --silent --fail --max-time 10 --noproxy '*' --cacert "$state/api.crt" --header "@$state/api.header" \
    "https://127.0.0.1:$api_port$1"
}

write_kubeconfig() { # file, server
  jq -n --arg server "$2" --rawfile ca "$state/api.crt" --rawfile tokens "$state/tokens.csv" \
    '{apiVersion:"v1", kind:"Config", "current-context":"lab",
      clusters:[{name:"lab", cluster:{server:$server, "certificate-authority-data":($ca | @base64)}}],
      users:[{name:"lab", user:{token:($tokens | split(",")[0])}}],
      contexts:[{name:"lab", context:{cluster:"lab", user:"lab"}}]}' >"$1"
}

write_credentials() {
  local token
  token=$(openssl rand -hex 16)
  openssl req -x509 -newkey rsa:2048 -nodes -days 365 -subj /CN=lab -keyout "$state/api.key" -out "$state/api.crt" \
    -addext "subjectAltName=IP:127.0.0.1,IP:$hub_address,IP:$api_cluster_ip,DNS:kubernetes.default.svc" 2>/dev/null
  echo "$token,admin,admin,system:masters" >"$state/tokens.csv"
  echo "Authorization: Bearer $token" >"$state/api.header"
  write_kubeconfig "$state/kubeconfig" "https://127.0.0.1:$api_port"
  write_kubeconfig "$state/kubeconfig-inside" "https://$hub_address:$api_port"
}

add_hub() {
  ip netns add lab-hub
  "${in_hub[@]}" sh -ec "ip link set lo up; ip link add br0 type bridge; ip addr add $hub_address/24 dev br0
    ip link set br0 up; sysctl -qw net.ipv4.ip_forward=1"
  mkdir -p /etc/netns/lab-hub
  echo "nameserver $hub_address" >/etc/netns/lab-hub/resolv.conf
}

# A client outside the cluster: it reaches the nodes and the load balancers, and has no route to a pod or a cluster IP.
add_outside() {
  ip netns add lab-outside
  "${in_hub[@]}" sh -ec "ip link add outside type veth peer name eth0 netns lab-outside; ip link set outside master br0 up"
  ip netns exec lab-outside sh -ec "ip link set lo up; ip addr add 10.77.0.2/24 dev eth0; ip link set eth0 up
    ip route add 10.79.1.0/24 via 10.77.0.11"
}

run_outside() { # hosts file, command...
  # shellcheck disable=SC2016
  exec ip netns exec lab-outside unshare --mount sh -ec \
    'mount --bind "$1" /etc/hosts; mount --bind /dev/null /etc/resolv.conf; shift; exec "$@"' sh "$@"
}

start_api_server() {
  daemon etcd "${in_hub[@]}" etcd --data-dir "$state/etcd" --unsafe-no-fsync
  daemon apiserver "${in_hub[@]}" kube-apiserver --etcd-servers http://127.0.0.1:2379 \
    --advertise-address $hub_address --secure-port $api_port --service-cluster-ip-range $service_range \
    --tls-cert-file "$state/api.crt" --tls-private-key-file "$state/api.key" --token-auth-file "$state/tokens.csv" \
    --authorization-mode RBAC --service-account-issuer lab --service-account-key-file "$state/api.key" \
    --service-account-signing-key-file "$state/api.key" --kubelet-preferred-address-types InternalIP \
    --allow-privileged --enable-priority-and-fairness=false --max-requests-inflight 0 \
    --max-mutating-requests-inflight 0 --profiling=false
  # A Unix socket carries the API out of the hub to the machine's loopback.
  daemon relay-inside "${in_hub[@]}" socat "UNIX-LISTEN:$state/api.sock,fork,backlog=256" \
    TCP:127.0.0.1:$api_port,nodelay
}

expose_api() {
  is_running relay-outside ||
    daemon relay-outside socat TCP-LISTEN:$api_port,bind=127.0.0.1,reuseaddr,fork,nodelay,backlog=256 \
      "UNIX:$state/api.sock"
  wait_for "the API server" api /readyz
}

start_controllers() {
  local client=(--kubeconfig "$state/kubeconfig-inside" --leader-elect=false --secure-port 0
    --kube-api-qps 1000 --kube-api-burst 2000)
  # A silent node counts as lost after half the usual time. Kubelets renew their leases twice as often to match.
  daemon controllers "${in_hub[@]}" kube-controller-manager "${client[@]}" --node-monitor-grace-period 25s \
    --service-account-private-key-file "$state/api.key" --root-ca-file "$state/api.crt" \
    --flex-volume-plugin-dir "$state/volume-plugins"
  daemon scheduler "${in_hub[@]}" kube-scheduler "${client[@]}"
  daemon provisioner "${in_hub[@]}" env "KUBECONFIG=$state/kubeconfig-inside" node "$LAB_SOURCE/provisioner.mjs"
}

start_dns() { # seconds for which answers, and "no such name", are cached
  cat >"$state/Corefile" <<COREFILE
.:53 {
  bind $hub_address
  errors
  kubernetes cluster.local {
    kubeconfig $state/kubeconfig-inside
    ttl 30
  }
  hosts {
    $hub_address $s3_name
    fallthrough
  }
  $([ "$1" = 0 ] || echo "cache $1")
}
COREFILE
  daemon dns "${in_hub[@]}" coredns -conf "$state/Corefile"
}

dns_answers() { "${in_hub[@]}" getent ahostsv4 kubernetes.default.svc.cluster.local; }

# A bucket is a folder in $state/s3. With its default ETags, rclone would read a whole object for each range of it.
# Its cache of folders is short, since tests change the files; with none at all, rclone would spin.
start_s3() {
  mkdir -p "$state/s3"
  [ -e "$state/s3.key" ] || openssl rand -hex 16 >"$state/s3.key"
  is_running s3 ||
    RCLONE_AUTH_KEY="\"lab,$(<"$state/s3.key")\"" daemon s3 "${in_hub[@]}" rclone serve s3 "$state/s3" \
      --addr $hub_address:$s3_port --dir-cache-time 200ms --etag-hash '' --config /dev/null
  wait_for "the S3 server" "${in_hub[@]}" curl --silent --noproxy '*' "http://$hub_address:$s3_port"
}

make_bucket() { # name, namespaces...
  local namespace
  [[ $1 =~ ^[a-z0-9][-a-z0-9]{1,50}[a-z0-9]$ ]] || fail "a bucket's name is 3 to 52 lower-case letters, digits and hyphens"
  start_s3
  mkdir -p "$state/s3/$1"
  for namespace in "${@:2}"; do
    jq -n --arg name "$1-keys" --arg namespace "$namespace" --rawfile key "$state/s3.key" \
      '{apiVersion:"v1", kind:"Namespace", metadata:{name:$namespace}},
       {apiVersion:"v1", kind:"Secret", metadata:{name:$name, namespace:$namespace},
        stringData:{AWS_ACCESS_KEY_ID:"lab", AWS_SECRET_ACCESS_KEY:($key | rtrimstr("\n"))}}' |
      kubectl apply --server-side --force-conflicts -f - >/dev/null
  done
  jq -cn --arg bucket "$1" --arg endpoint "http://$s3_name:$s3_port" \
    '{s3:{bucket:$bucket, region:"us-east-1", endpoint:$endpoint, secretName:"\($bucket)-keys"}}'
}

import_images() { # runs with mounts and processes of its own, so that its containerd ends with it
  [ $$ = 1 ] || fail "import-images is for the lab's own use"
  local image
  mount -t tmpfs tmpfs /run
  containerd --config <(echo 'version = 2
    disabled_plugins = ["io.containerd.grpc.v1.cri", "io.containerd.internal.v1.opt"]') --root "$state/image-store" &
  wait_for containerd ctr version
  for image in "$LAB_CACHE"/images/*.tar; do ctr --namespace k8s.io images import "$image"; done
  kill $!
  wait $!
}

# Layers never change, so all nodes share them as hard links. Each node needs its own copy of containerd's databases.
share_images() { # a node's containerd folder
  local database
  cp --archive --link "$state/image-store" "$1"
  while read -r database; do
    cp --remove-destination "$state/image-store/$database" "$1/$database"
  done < <(find "$state/image-store" -maxdepth 2 -name '*.db' -printf '%P\n')
}

import_missing_images() { # node
  local present image imported=$state/node-$1/images-imported
  present=$(in_node "$1" ctr --namespace k8s.io images list --quiet | tr /: __)
  for image in "$LAB_CACHE"/images/*.tar; do
    # An image that was made again keeps its name.
    if ! grep -qxF "$(basename "$image" .tar)" <<<"$present" || [[ $image -nt $state/image-store && $image -nt $imported ]]; then
      (in_node "$1" ctr --namespace k8s.io images import "$image") >>"$state/logs/images.log"
    fi
  done
  touch "$imported"
}

add_node() {
  local name=node-$1 address=10.77.0.$((10 + $1)) home=$state/node-$1 end
  mkdir -p "$home"/{disks,kubelet,cni,log}
  share_images "$home/containerd"
  ip netns add "lab-$name"
  "${in_hub[@]}" sh -ec "ip link add $name type veth peer name eth0 netns lab-$name; ip link set $name master br0 up
    ip route add 10.78.$1.0/24 via $address"
  ip netns exec "lab-$name" sh -ec "ip link set lo up; ip addr add $address/24 dev eth0; ip link set eth0 up
    ip route add default via $hub_address; sysctl -qw net.ipv4.ip_forward=1 net.bridge.bridge-nf-call-iptables=1"
  # The enforcer's own rules need nftables' `queue`, which some kernels lack, and it then logs errors. These rules
  # hand it the new connections on any kernel.
  for end in --source --destination; do
    ip netns exec "lab-$name" iptables --append FORWARD $end "10.78.$1.0/24" --protocol tcp --match conntrack \
      --ctstate NEW --jump NFQUEUE --queue-num $policy_queue --queue-bypass
  done

  jq -n --arg subnet "10.78.$1.0/24" --arg leases "$home/leases" \
    '{cniVersion:"1.0.0", name:"lab", plugins:[{type:"bridge", bridge:"cni0", isDefaultGateway:true, hairpinMode:true,
      ipam:{type:"host-local", subnet:$subnet, dataDir:$leases}}]}' >"$home/cni/lab.conflist"
  cat >"$home/containerd.toml" <<TOML
version = 2
root = "$home/containerd"
[plugins."io.containerd.internal.v1.opt"]
  path = "$home/containerd/opt"
[plugins."io.containerd.grpc.v1.cri"]
  sandbox_image = "localhost/pause:1"
  restrict_oom_score_adj = true
  disable_apparmor = true
  stats_collect_period = 60
[plugins."io.containerd.grpc.v1.cri".cni]
  bin_dir = "/usr/lib/cni"
  conf_dir = "$home/cni"
TOML
  cat >"$home/kubelet.yaml" <<YAML
apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
authentication: {anonymous: {enabled: true}, webhook: {enabled: false}}
authorization: {mode: AlwaysAllow}
cgroupsPerQOS: false
enforceNodeAllocatable: []
# Resizing a pod needs the pod's cgroup, and with cgroupsPerQOS off the kubelet crashes for want of it. It can take a
# container that has only just ended for one that needs resizing.
featureGates: {InPlacePodVerticalScaling: false}
failSwapOn: false
clusterDNS: [$hub_address]
clusterDomain: cluster.local
resolvConf: ""
imageGCHighThresholdPercent: 100
evictionHard: {nodefs.available: "0%", imagefs.available: "0%", nodefs.inodesFree: "0%"}
nodeLeaseDurationSeconds: 20
kubeAPIQPS: 1000
kubeAPIBurst: 2000
eventRecordQPS: 1000
eventBurst: 2000
makeIPTablesUtilChains: false
volumePluginDir: $state/volume-plugins
YAML
  cat >"$home/kube-proxy.yaml" <<YAML
apiVersion: kubeproxy.config.k8s.io/v1alpha1
kind: KubeProxyConfiguration
mode: nftables
clientConnection: {kubeconfig: "$state/kubeconfig-inside"}
clusterCIDR: 10.78.0.0/16
oomScoreAdj: 0
# With zeros, kube-proxy leaves the kernel's connection tracking settings alone. Some of them are machine-wide.
conntrack: {maxPerCore: 0, min: 0, tcpEstablishedTimeout: 0s, tcpCloseWaitTimeout: 0s}
YAML
}

# The hub has no kube-proxy, so it reaches cluster IPs through a node. Changing that node breaks open connections,
# so the route stays for as long as the node runs.
route_cluster_ips() {
  local gateway home
  gateway=$("${in_hub[@]}" ip route show $proxied_range | grep -oP 'via 10\.77\.0\.\K\d+' || true)
  if [ -n "$gateway" ] && is_running "node-$((gateway - 10))"; then return; fi
  for home in "$state"/node-[0-9]*; do
    is_running "${home##*/}" || continue
    "${in_hub[@]}" ip route replace $proxied_range via "10.77.0.$((10 + ${home##*-}))"
    return
  done
}

start_node() {
  is_running "node-$1" && return
  # Not `ip netns exec`: it remounts /sys, which hides the cgroups.
  daemon "node-$1" nsenter "--net=/run/netns/lab-node-$1" unshare --mount --pid --uts --fork --kill-child --mount-proc \
    bash "$LAB_SOURCE/cluster.sh" boot-node "$1"
  route_cluster_ips
}

kill_node() {
  stop "node-$1"
  # The node's network namespace outlives its processes, and would go on serving node ports.
  ip netns exec "lab-node-$1" nft 'add table ip kube-proxy; delete table ip kube-proxy'
  route_cluster_ips
}

keep_running() { # command...; as systemd does for a kubelet, and a DaemonSet for kube-proxy
  while true; do
    "$@" || echo "lab: $1 ended with status $?"
    sleep 1
  done
}

# It expects to run in a pod, so the node's own /run gets what a pod would find there.
enforce_policies() {
  local account=/run/secrets/kubernetes.io/serviceaccount
  mkdir -p $account
  cp "$state/api.crt" $account/ca.crt
  cut -d, -f1 "$state/tokens.csv" | tr -d '\n' >$account/token
  KUBERNETES_SERVICE_HOST=$hub_address KUBERNETES_SERVICE_PORT=$api_port keep_running kube-network-policies \
    --nfqueue-id $policy_queue --netfilter-bug-1766-fix=false --metrics-bind-address 127.0.0.1:9080
}

boot_node() { # PID 1 of a node; ending it is a power cut
  [ $$ = 1 ] || fail "boot-node is for the lab's own use; you want start-node"
  local home=$state/node-$1 setting
  hostname "node-$1"
  mount -t tmpfs tmpfs /run
  mount -t tmpfs tmpfs /mnt
  mkdir /mnt/disks
  mount --bind "$home/disks" /mnt/disks
  mount --bind "$home/kubelet" /var/lib/kubelet
  mount --bind "$home/log" /var/log
  mount -t tmpfs tmpfs /var/lib/cni
  mount --make-rshared /
  # The kubelet writes these machine-wide settings; give it files of its own.
  for setting in vm/{overcommit_memory,panic_on_oom} kernel/{panic,panic_on_oops,keys/root_maxkeys,keys/root_maxbytes}; do
    [ -e "/proc/sys/$setting" ] || continue
    cat "/proc/sys/$setting" >"/run/${setting//\//-}"
    mount --bind "/run/${setting//\//-}" "/proc/sys/$setting"
  done

  containerd --config "$home/containerd.toml" &
  wait_for containerd ctr version
  keep_running kubelet --kubeconfig "$state/kubeconfig-inside" --config "$home/kubelet.yaml" \
    --node-ip "10.77.0.$((10 + $1))" --node-labels "topology.kubernetes.io/zone=zone-$1" --housekeeping-interval 30s &
  keep_running kube-proxy --config "$home/kube-proxy.yaml" &
  enforce_policies &
  wait
}

in_node() { # node, command...
  local parent
  parent=$(pid_of "node-$1") || fail "node $1 is not running"
  exec nsenter --target "$(pgrep --parent "$parent")" --mount --pid --net --uts -- "${@:2}"
}

nodes_are_ready() { # how many
  api /api/v1/nodes | jq --exit-status --argjson wanted "$1" '[.items[]
    | select(any(.status.conditions[]; .type == "Ready" and .status == "True"))
    | select(any(.spec.taints[]?; .key | test("not-ready|unreachable")) | not)] | length >= $wanted'
}

network_is_ready() { # node
  ip netns exec "lab-node-$1" nft list map ip kube-proxy service-ips | grep -F "$api_cluster_ip . tcp" &&
    ip netns exec "lab-node-$1" grep -E "^ *$policy_queue " /proc/net/netfilter/nfnetlink_queue
}

# A container that dies with its node leaves its cgroup behind. The kernel refuses to remove one that is in use.
remove_cgroups() {
  find /sys/fs/cgroup/k8s.io /sys/fs/cgroup/*/k8s.io -depth -type d -exec rmdir {} + 2>/dev/null || true
}

take_down() {
  local file namespace folder
  require_own_state
  # A node's mounts are in its own namespace, and go with it.
  for file in "$state"/pids/*; do stop "${file##*/}"; done
  for namespace in /run/netns/lab-{hub,outside} /run/netns/lab-node-*; do
    [ ! -e "$namespace" ] || ip netns delete "${namespace##*/}"
  done
  remove_cgroups
  rm -rf /etc/netns/lab-hub
  if [ -e "$state/made-folders" ]; then
    while read -r folder; do rmdir "$folder" 2>/dev/null || true; done <"$state/made-folders"
  fi
  # By name, so that a LAB_STATE which holds other files loses none of them.
  rm -rf --one-file-system "${state:?}"/{node-[0-9]*,api.{crt,key,header,sock},kubeconfig{,-inside},kubectl-cache} \
    "${state:?}"/{tokens.csv,Corefile,etcd,image-store,logs,pids,pulumi,stack-config,volume-plugins,made-folders,node-count} \
    "${state:?}"/s3{,.key}
  rmdir "$state" 2>/dev/null || true
}

bring_up() { # nodes
  local node folder
  "$LAB_SOURCE/setup.sh" all 9>&-
  take_down
  [ -z "$(ss --no-header --listening --tcp "sport = $api_port")" ] ||
    fail "port $api_port is taken, perhaps by a lab with another LAB_STATE; take that one down first"
  echo "lab: starting Kubernetes with $1 nodes"
  make_state
  chmod 700 "$state"
  mkdir "$state"/{logs,pids}
  for folder in "${mount_points[@]}"; do
    [ -d "$folder" ] || { mkdir "$folder" && echo "$folder" >>"$state/made-folders"; }
  done
  write_credentials
  add_hub
  add_outside
  start_api_server
  unshare --net --mount --pid --fork --kill-child --mount-proc bash "$LAB_SOURCE/cluster.sh" import-images \
    >"$state/logs/images.log" 2>&1 || fail "could not import the images; see $state/logs/images.log"
  expose_api
  start_controllers
  start_dns 0
  for node in $(seq "$1"); do
    add_node "$node"
    start_node "$node"
  done
  wait_for "the nodes" nodes_are_ready "$1"
  wait_for "the controllers" api /api/v1/namespaces/default/serviceaccounts/default
  wait_for "the provisioner" api /apis/storage.k8s.io/v1/storageclasses/lab-fixed
  for node in $(seq "$1"); do wait_for "the network of node $node" network_is_ready "$node"; done
  wait_for DNS dns_answers
  # Written last: a lab without it never finished starting.
  echo "$1" >"$state/node-count"
  echo "lab: ready after $SECONDS s"
}

hub_is_running() {
  local name
  for name in etcd apiserver relay-inside controllers scheduler provisioner dns; do is_running $name || return; done
}

ensure() { # nodes
  local count node
  count=$(cat "$state/node-count" 2>/dev/null || echo 0)
  # A lab that older scripts started may enforce no NetworkPolicy.
  if ((count < $1)) || ! hub_is_running || ! ip netns exec lab-node-1 iptables-save | grep NFQUEUE >/dev/null; then
    bring_up "$1"
    return
  fi
  "$LAB_SOURCE/setup.sh" all 9>&-
  # An interrupted fault test leaves these stopped, and that is no reason to lose the lab's data.
  expose_api
  [ ! -e "$state/s3.key" ] || start_s3
  for node in $(seq "$count"); do start_node "$node"; done
  # A node that has just lost power still counts as Ready, so ask its kubelet.
  for node in $(seq "$count"); do wait_for "node $node" api "/api/v1/nodes/node-$node/proxy/healthz"; done
  wait_for "the nodes" nodes_are_ready "$count"
  for node in $(seq "$count"); do
    wait_for "the network of node $node" network_is_ready "$node"
    import_missing_images "$node"
  done
}

usage() {
  sed -n '2,/^# The control plane/{/^# The control plane/d;s/^# \?//p}' "$0" >&2
  exit 2
}

lock() {
  mkdir -p "$LAB_CACHE"
  exec 9>"$LAB_CACHE/cluster.lock"
  flock 9
}

require_lab() {
  [[ -e /run/netns/lab-hub && -d $state/pids ]] || fail "no lab is running; start one with: $0 up"
}

require_node() {
  require_lab
  [ -d "$state/node-$1" ] || fail "the lab has no node '$1'; give a number, such as 1"
}

main() {
  local verb=${1:-}
  case $verb:$# in
    up:[12] | ensure:[12])
      require_cluster_host
      local nodes=${2:-$default_nodes}
      [[ $nodes =~ ^[1-9][0-9]?$ ]] || fail "the number of nodes must be 1 to 99, not '$nodes'"
      lock
      if [ "$verb" = up ]; then bring_up "$nodes"; else ensure "$nodes"; fi
      ;;
    down:1) require_cluster_host; lock; take_down ;;
    images:1)
      echo '{"backup":"localhost/pbm:lab","metrics":"localhost/mongodb-exporter:lab","node":"localhost/node:lab","rclone":"localhost/rclone:lab"}'
      ;;
    run:*) (($# > 1)) || usage; require_lab; exec "${in_hub[@]}" "${@:2}" ;;
    outside:*) (($# > 2)) || usage; require_lab; run_outside "${@:2}" ;;
    in-node:*) (($# > 2)) || usage; require_node "$2"; in_node "${@:2}" ;;
    kill-node:2) require_node "$2"; kill_node "$2" ;;
    start-node:2) require_node "$2"; start_node "$2" ;;
    boot-node:2) boot_node "$2" ;;
    import-images:1) import_images ;;
    api-down:1) require_lab; stop relay-outside ;;
    api-up:1) require_lab; expose_api ;;
    bucket:*) (($# > 1)) || usage; require_lab; lock; make_bucket "${@:2}" ;;
    s3-down:1) require_lab; stop s3 ;;
    s3-up:1) require_lab; start_s3 ;;
    dns-cache:2)
      require_lab
      [[ $2 =~ ^(0|[1-9][0-9]*)$ ]] || fail "dns-cache takes whole seconds, not '$2'"
      stop dns
      start_dns "$2"
      wait_for DNS dns_answers
      ;;
    *) usage ;;
  esac
}

main "$@"
