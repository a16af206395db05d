version: "2"
run:
  build-tags: [cluster, clients, browser, packages]
linters:
  default: standard
  enable: [bodyclose, copyloopvar, depguard, errorlint, forbidigo, gochecknoinits, misspell, nolintlint, revive, unconvert, usestdlibvars]
  exclusions:
    generated: lax
    presets: [std-error-handling]
    rules:
      # Commands are listed in main.go, and get their streams from it.
      - {linters: [forbidigo, gochecknoinits], path-except: '^(cmd/belay/(cli|mcp)|daemon/operator)/'}
      - {linters: [forbidigo, gochecknoinits], path: '_test\.go$|^cmd/belay/cli/threads/'}
  settings:
    forbidigo:
      forbid:
        - {pattern: '^(os\.Std(in|out|err)|fmt\.Print(f|ln)?|print(ln)?)$', msg: "use the streams of cli.App"}
    nolintlint: {require-explanation: true, require-specific: true}
    revive:
      rules:
        - name: exported
        - name: package-comments
        - name: context-as-argument
        - name: error-strings
        - name: errorf
        - name: indent-error-flow
        - name: receiver-naming
        - name: unreachable-code
        - name: unused-parameter
        - name: var-naming
    # Who may import whom; docs/architecture.md has the table. Tests may also use the helpers that run the binary.
    depguard:
      rules:
        sdk:
          list-mode: lax
          files: ["${base-path}/sdk/**"]
          allow: [&sdk github.com/belay-hpc/belay/sdk]
          deny:
            - &ours {pkg: github.com/belay-hpc/belay, desc: "see the layers in docs/architecture.md"}
            - &sqlite {pkg: modernc.org/sqlite, desc: "only the store opens the database"}
            - &bun {pkg: github.com/uptrace/bun, desc: "all SQL is in the store"}
            - &huma {pkg: github.com/danielgtaylor/huma, desc: "only the daemon serves the API"}
        sdk-only:
          list-mode: lax
          files: ["${base-path}/config/**", "${base-path}/plugins/*/**", "${base-path}/plugin-examples/**", "${base-path}/daemon/recovery/**", "!$test"]
          allow: [*sdk]
          deny: [*ours, *sqlite, *bun, *huma]
        store:
          list-mode: lax
          files: ["${base-path}/store/**", "!${base-path}/store/storetest/**", "!$test"]
          allow: [*sdk]
          deny: [*ours, *huma]
        sdk-and-config:
          list-mode: lax
          files: ["${base-path}/plugins/*.go", "${base-path}/daemon/worker/**", "!$test"]
          allow: [*sdk, &config github.com/belay-hpc/belay/config, github.com/belay-hpc/belay/daemon/worker/, &declared github.com/belay-hpc/belay/daemon/declared, &fingerprint github.com/belay-hpc/belay/daemon/fingerprint, &inherit github.com/belay-hpc/belay/daemon/inherit, &spawn github.com/belay-hpc/belay/daemon/spawn, github.com/belay-hpc/belay/daemon/journal]
          deny: [*ours, *sqlite, *bun, *huma]
        operator:
          list-mode: lax
          files: ["${base-path}/daemon/operator/**", "${base-path}/daemon/fingerprint/**", "!$test"]
          allow: [*sdk, *declared, *fingerprint]
          deny: [*ours, *sqlite, *bun, *huma]
        sweeper:
          list-mode: lax
          files: ["${base-path}/sweeper/**", "!$test"]
          allow: [*sdk, *config, &store github.com/belay-hpc/belay/store]
          deny: [*ours, *sqlite, *bun, *huma]
        leaves:
          list-mode: lax
          files: ["${base-path}/daemon/events/**", "${base-path}/daemon/auth/**", "${base-path}/daemon/journal/**", "${base-path}/daemon/declared/**", "${base-path}/daemon/slowfs/**", "${base-path}/daemon/spawn/**", "${base-path}/daemon/retention/**", "${base-path}/daemon/outline/**", "${base-path}/daemon/pairs/**", "!$test"]
          allow: [*sdk, *config, *store]
          deny: [*ours, *sqlite, *bun, *huma]
        paths:
          list-mode: lax
          files: ["${base-path}/daemon/paths/**", "!$test"]
          allow: [*sdk, *store, *declared]
          deny: [*ours, *sqlite, *bun, *huma]
        explain:
          list-mode: lax
          files: ["${base-path}/daemon/explain/**", "!$test"]
          allow:
            - *sdk
            - *config
            - *store
            - &events github.com/belay-hpc/belay/daemon/events
            - &auth github.com/belay-hpc/belay/daemon/auth
            - &journal github.com/belay-hpc/belay/daemon/journal
          deny: [*ours, *sqlite, *bun, *huma]
        engine:
          list-mode: lax
          files: ["${base-path}/daemon/engine/**", "!$test"]
          allow: [*sdk, *config, *store, *events, *auth, *journal, &paths github.com/belay-hpc/belay/daemon/paths, &pairs github.com/belay-hpc/belay/daemon/pairs, &recovery github.com/belay-hpc/belay/daemon/recovery]
          deny: [*ours, *sqlite, *bun, *huma]
        dispatch:
          list-mode: lax
          files: ["${base-path}/daemon/dispatch/**", "!$test"]
          allow: [*sdk, *config, *store, *events, *auth, *journal, *recovery, &slowfs github.com/belay-hpc/belay/daemon/slowfs, &engine github.com/belay-hpc/belay/daemon/engine]
          deny: [*ours, *sqlite, *bun, *huma]
        plan:
          list-mode: lax
          files: ["${base-path}/daemon/plan/**", "!$test"]
          allow: [*sdk, *config, *store, *events, *auth, *journal, *declared, *paths, *inherit, *pairs, *recovery, *engine]
          deny: [*ours, *sqlite, *bun, *huma]
        provision:
          list-mode: lax
          files: ["${base-path}/daemon/provision/**", "!$test"]
          allow: [*sdk, *config, *store, *events, *auth, *journal, *inherit, *engine]
          deny: [*ours, *sqlite, *bun, *huma]
        records:
          list-mode: lax
          files: ["${base-path}/daemon/records/**", "!$test"]
          allow: [*sdk, *config, *store, *events, *auth, *journal, *declared, *paths, *inherit, *slowfs, *pairs, *engine, github.com/belay-hpc/belay/daemon/plan]
          deny: [*ours, *sqlite, *bun, *huma]
        automation:
          list-mode: lax
          files: ["${base-path}/daemon/automation/**", "!$test"]
          allow: [*sdk, *config, *store, *events, *auth, *journal, *declared, *paths, *inherit, *fingerprint, *slowfs, *spawn, *engine, github.com/belay-hpc/belay/daemon/plan]
          deny: [*ours, *sqlite, *bun, *huma]
        server:
          list-mode: lax
          files: ["${base-path}/daemon/server/**", "!$test"]
          allow: [*sdk, *config, *store, *events, *auth, *journal, github.com/belay-hpc/belay/daemon/server, github.com/belay-hpc/belay/plugins$]
          deny: [*ours, *sqlite, *bun, *huma]
        restore:
          list-mode: lax
          files: ["${base-path}/daemon/restore/**", "!$test"]
          allow: [*sdk, *config, *store, *slowfs, github.com/belay-hpc/belay/daemon/server/lock]
          deny: [*ours, *sqlite, *bun, *huma]
        metrics:
          list-mode: lax
          files: ["${base-path}/daemon/metrics/**", "!$test"]
          allow: [*sdk, *store, github.com/belay-hpc/belay/daemon/provision, github.com/belay-hpc/belay/plugins$]
          deny: [*ours, *sqlite, *bun, *huma]
        core:
          list-mode: lax
          files: ["${base-path}/daemon/core/*.go", "!$test"]
          allow: [*sdk, *config, *store, *events, *auth, *journal, *engine, github.com/belay-hpc/belay/daemon/plan, github.com/belay-hpc/belay/daemon/dispatch, github.com/belay-hpc/belay/daemon/automation, github.com/belay-hpc/belay/daemon/records]
          deny: [*ours, *sqlite, *bun, *huma]
        http:
          list-mode: lax
          files: ["${base-path}/daemon/api/**", "${base-path}/daemon/web/**", "!$test"]
          deny:
            - {pkg: github.com/belay-hpc/belay/daemon$, desc: "the daemon wires the API, and not the reverse"}
            - {pkg: github.com/belay-hpc/belay/daemon/server, desc: "the API does not know how it is reached"}
        clients:
          list-mode: lax
          files: ["${base-path}/cmd/belay/cli/**", "${base-path}/cmd/belay/mcp/**", "${base-path}/daemon/web/**", "!${base-path}/cmd/belay/cli/admin/**", "!$test"]
          deny:
            - {pkg: github.com/belay-hpc/belay/store, desc: "only the daemon opens the database; call the API"}
            - {pkg: github.com/belay-hpc/belay/daemon/engine, desc: "call the API"}
        sections:
          list-mode: lax
          files: ["${base-path}/cmd/belay/cli/**", "${base-path}/cmd/belay/mcp/**", "!$test"]
          deny:
            - {pkg: github.com/belay-hpc/belay/cmd/belay/cli/about, desc: &section "only main.go imports a section of the help; move what is shared out of it"}
            - {pkg: github.com/belay-hpc/belay/cmd/belay/cli/admin, desc: *section}
            - {pkg: github.com/belay-hpc/belay/cmd/belay/cli/cluster, desc: *section}
            - {pkg: github.com/belay-hpc/belay/cmd/belay/cli/diagnose, desc: *section}
            - {pkg: github.com/belay-hpc/belay/cmd/belay/cli/inspect, desc: *section}
            - {pkg: github.com/belay-hpc/belay/cmd/belay/cli/oneliner, desc: *section}
            - {pkg: github.com/belay-hpc/belay/cmd/belay/cli/run, desc: *section}
        daemon:
          list-mode: lax
          files: ["${base-path}/daemon/**", "!$test"]
          deny:
            - {pkg: github.com/belay-hpc/belay/cmd, desc: "see the layers in docs/architecture.md"}
            - {pkg: github.com/belay-hpc/belay/plugin-examples, desc: "see the layers in docs/architecture.md"}
            - *sqlite
            - *bun
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
