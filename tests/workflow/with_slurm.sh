#!/usr/bin/env bash
# with_slurm.sh SCRATCH COMMAND...: run a command beside a one-node SLURM. Needs root.
# The daemons live in a new network namespace, so they can neither reach nor be reached by others.
# SCRATCH/jobs.txt lists the jobs that ran.
set -euo pipefail
if [ -z "${IN_OWN_NETWORK:-}" ]; then
    IN_OWN_NETWORK=1 exec unshare --net bash "$0" "$@"
fi
scratch=$1
shift
PATH=$PATH:/usr/sbin
host=$(hostname -s)

ip link set lo up
ip address add 127.0.0.2/8 dev lo # with only 127.0.0.1, the daemons resolve no names

mkdir -p "$scratch"/{state,spool,bin}
export SLURM_CONF=$scratch/slurm.conf
cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=$host(127.0.0.1)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthInfo=socket=$scratch/munge.socket
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd.pid
SlurmctldLogFile=$scratch/slurmctld.log
SlurmdLogFile=$scratch/slurmd.log
JobCompType=jobcomp/filetxt
JobCompLoc=$scratch/jobs.txt
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
AccountingStorageType=accounting_storage/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=$host NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=debug Nodes=ALL Default=YES State=UP
CONF

# The job-step plugin clears SLURM_CONF before it calls srun.
printf '#!/bin/sh\nSLURM_CONF=%q exec %q "$@"\n' "$SLURM_CONF" "$(command -v srun)" >"$scratch/bin/srun"
chmod +x "$scratch/bin/srun"
PATH=$scratch/bin:$PATH

stop() {
    scancel --partition debug || true
    for daemon in slurmd slurmctld munged; do
        pid=$(cat "$scratch/$daemon.pid" 2>/dev/null) || continue
        kill "$pid" || continue
        timeout 30 tail --pid "$pid" --sleep-interval 0.2 -f /dev/null || true # wait for its end
    done
}
trap stop EXIT

(umask 077 && head -c 1024 /dev/urandom >"$scratch/munge.key")
munged --force --origin 127.0.0.1 --key-file "$scratch/munge.key" --socket "$scratch/munge.socket" \
    --pid-file "$scratch/munged.pid" --log-file "$scratch/munged.log" --seed-file "$scratch/munge.seed"
slurmctld
slurmd
for _ in $(seq 60); do
    [ "$(sinfo --noheader --format %t)" = idle ] && break
    sleep 1
done
[ "$(sinfo --noheader --format %t)" = idle ] || { tail "$scratch"/slurm*.log >&2 && exit 1; }

"$@"
