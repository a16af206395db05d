# A worker offers no more than the CPU quota and memory.high of the cgroups around it.
someone=(setpriv --reuid 4321 --regid 4321 --clear-groups)
group=/sys/fs/cgroup/limits
mkdir -p $group/inner
echo 300M >$group/memory.high
echo '150000 100000' >$group/cpu.max
echo '{name: small, jobs: [{name: a, command: "true"}]}' >flow.yaml
(echo $BASHPID >$group/inner/cgroup.procs && exec "${someone[@]}" belay run flow.yaml)
"${someone[@]}" belay -f json workers list | tee workers
"${someone[@]}" belay daemon stop

grep -E '"num_cpus": 1,?$' workers
grep -E '"memory": "300m"' workers
