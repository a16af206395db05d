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
          allow: [github.com/belay-hpc/belay/sdk]
          deny:
            - &ours {pkg: github.com/belay-hpc/belay, desc: "see the layers in docs/architecture.md"}
            - &sqlite {pkg: modernc.org/sqlite, desc: "only the store opens the database"}
            - &bun {pkg: github.com/uptrace/bun, desc: "all SQL is in the store"}
            - &huma {pkg: github.com/danielgtaylor/huma, desc: "only the daemon serves the API"}
        sdk-only:
          list-mode: lax
          files: ["${base-path}/config/**", "${base-path}/plugins/*/**", "${base-path}/plugin-examples/**", "!$test"]
          allow: [github.com/belay-hpc/belay/sdk]
          deny: [*ours, *sqlite, *bun, *huma]
        store:
          list-mode: lax
          files: ["${base-path}/store/**", "!$test"]
          allow: [github.com/belay-hpc/belay/sdk]
          deny: [*ours, *huma]
        sdk-and-config:
          list-mode: lax
          files: ["${base-path}/plugins/*.go", "${base-path}/daemon/worker/**", "!$test"]
          allow: [github.com/belay-hpc/belay/sdk, github.com/belay-hpc/belay/config, github.com/belay-hpc/belay/daemon/worker/, github.com/belay-hpc/belay/daemon/journal]
          deny: [*ours, *sqlite, *bun, *huma]
        sweeper:
          list-mode: lax
          files: ["${base-path}/sweeper/**", "!$test"]
          allow: [github.com/belay-hpc/belay/sdk, github.com/belay-hpc/belay/config, github.com/belay-hpc/belay/store]
          deny: [*ours, *sqlite, *bun, *huma]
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
