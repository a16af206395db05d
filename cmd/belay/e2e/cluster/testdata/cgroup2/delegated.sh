# A user's worker has a cgroup delegated to it. The kernel holds jobs to their memory, and its kill is blamed on no other job.
someone=(setpriv --reuid 4321 --regid 4321 --clear-groups)
group=/sys/fs/cgroup/delegated
mkdir $group
chown 4321 $group $group/cgroup.{procs,subtree_control,threads}
cat >flow.yaml <<END
name: neighbours
resource_requirements: [{name: small, num_cpus: 1, memory: 40m}]
jobs:
  - name: hog
    resource_requirements: small
    # Pages of a file in memory that no process maps, which only the kernel can count.
    command: cat /proc/self/cgroup >where; until [ -e a ] && [ -e b ]; do sleep 0.1; done; head -c 200000000 /dev/zero >ballast
  - {name: confined, resource_requirements: small, command: "touch a; bash await-kill"}
  - {name: unconfined, command: "touch b; bash await-kill"}
END
echo "until grep -q '^oom_kill [1-9]' $group/memory.events; do sleep 0.1; done; exit 137" >await-kill
"${someone[@]}" belay submit --executor none flow.yaml
(echo $BASHPID >$group/cgroup.procs && exec "${someone[@]}" belay worker 1 --num-cpus 3)
"${someone[@]}" belay results list 1 | tee results
"${someone[@]}" belay daemon stop
rm ballast

grep '^0::/delegated/belay-' where
grep -E '^hog .* oom ' results
grep -E '^confined .* exit ' results
grep -E '^unconfined .* exit ' results
[[ $(echo $group/*/) == "$group/worker/" ]]
