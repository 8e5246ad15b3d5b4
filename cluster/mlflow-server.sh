#!/bin/bash
# An MLflow server that several people's sweeps can log to.
#
#     cluster/mlflow-server.sh FOLDER [HOST [PORT]]
#
# It listens on HOST (127.0.0.1 unless given) and keeps runs and designs in FOLDER. Designs are
# uploaded through the server, so no client needs that folder. For many writers at once, set
# MLFLOW_BACKEND_STORE_URI to a PostgreSQL database:
# postgresql+psycopg://USER:PASSWORD@HOST/NAME. If clients know the server by a further name, as
# behind a proxy, list it in MLFLOW_SERVER_ALLOWED_HOSTS, like mlflow.example.com:5000.
set -euo pipefail

if (($# < 1 || $# > 3)) || [[ $1 == -* ]]; then
    echo "usage: $0 FOLDER [HOST [PORT]]" >&2
    exit 2
fi
mkdir -p "$1"
folder=$(cd "$1" && pwd)
host=${2:-127.0.0.1}
port=${3:-5000}

# In the environment, a database's password stays out of the process list.
export MLFLOW_BACKEND_STORE_URI=${MLFLOW_BACKEND_STORE_URI:-sqlite:///$folder/mlflow.db}
export MLFLOW_DISABLE_TELEMETRY=true
# Its jobs serve language models, and would hold eight more processes of 245 MB each.
export MLFLOW_SERVER_ENABLE_JOB_EXECUTION=false

# MLflow refuses requests that name a host, and pages that come from one, that it was not told of.
names=("$host")
hosts=${MLFLOW_SERVER_ALLOWED_HOSTS:-}
origins=${MLFLOW_SERVER_CORS_ALLOWED_ORIGINS:-}
IFS=', ' read -ra given <<<"$hosts"
for name in ${given[@]+"${given[@]}"}; do
    [[ $name == *'*'* ]] || origins+=",http://$name,https://$name"
done
if [[ $host == 0.0.0.0 || $host == :: ]]; then
    # Clients then use any name or address of this machine.
    read -ra names <<<"$(for flag in -s -f -I; do hostname $flag 2>/dev/null || true; done | xargs)"
    # A list replaces MLflow's own, which has the private addresses, as of a container's host.
    hosts=${hosts:-$(printf '%s,' '10.*' '192.168.*' 172.{16..31}.'*')}
fi
for name in ${names[@]+"${names[@]}"} localhost 127.0.0.1 ::1; do
    [[ $name != *:* ]] || name="[$name]"
    hosts="${hosts%,},$name,$name:$port"
    origins+=",http://$name:$port"
done
# An SSH tunnel may end on another port.
export MLFLOW_SERVER_ALLOWED_HOSTS="${hosts#,},localhost:*,127.0.0.1:*"
export MLFLOW_SERVER_CORS_ALLOWED_ORIGINS=${origins#,}
exec mlflow server --host "$host" --port "$port" --workers 2 \
    --serve-artifacts --artifacts-destination "$folder/artifacts"
