# shellcheck shell=bash
# Prints an OP_MSG that holds { isMaster: 1, $db: "admin" }, which needs no login.
is_master_request() {
  # The length, a request id, no reply id, the op code, no flags, and a section that is one document.
  printf '\x37\0\0\0\x01\0\0\0\0\0\0\0\xdd\x07\0\0\0\0\0\0\0'
  # shellcheck disable=SC2016 # $db is the name of a field.
  printf '\x22\0\0\0\x10isMaster\0\x01\0\0\0\x02$db\0\x06\0\0\0admin\0\0'
}
