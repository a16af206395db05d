# A worker that is outside the cgroup which it was given may not move jobs there. It says so once, and goes by its samples.
someone=(setpriv --reuid 4321 --regid 4321 --clear-groups)
group=/sys/fs/cgroup/outside
mkdir $group
chown 4321 $group $group/cgroup.{procs,subtree_control,threads}
cat >flow.yaml <<'END'
name: outside
resource_requirements: [{name: small, num_cpus: 1, memory: 40m}]
jobs:
  - {name: quiet, resource_requirements: small, command: "true"}
  - {name: hog, resource_requirements: small, command: "dd if=/dev/zero bs=100M count=1 | sleep 100"}
END
"${someone[@]}" belay submit --executor none flow.yaml
BELAY_WORKER_CGROUP=$group "${someone[@]}" belay worker 1 2>&1 | tee log
"${someone[@]}" belay results list 1 | tee results
"${someone[@]}" belay daemon stop

[[ $(grep -c "WARN.*jobs cannot enter $group" log) == 1 ]]
[[ -z $(cat output/job_stdio/*.e) ]]
grep -E '^quiet .* completed ' results
grep -E '^hog .* oom ' results
rmdir $group
