# dist runs nfpm in a folder whose usr holds what is installed.
name: belay
arch: ${GOARCH}
platform: linux
version: ${VERSION}
section: science
priority: optional
maintainer: The belay project
homepage: https://github.com/belay-hpc/belay
license: Apache-2.0
description: Runs workflows of shell jobs, and finishes them whatever dies on the way
# Files are listed, and not whole trees, so that the package owns none of the system's folders.
contents:
  - {src: usr/bin/belay, dst: /usr/bin/belay}
  - {src: usr/lib/systemd/system/*, dst: /usr/lib/systemd/system/}
  - {src: usr/lib/systemd/user/*, dst: /usr/lib/systemd/user/}
  - {src: usr/lib/sysusers.d/belay.conf, dst: /usr/lib/sysusers.d/belay.conf}
  - {src: usr/share/man/man1/*, dst: /usr/share/man/man1/}
  - {src: usr/share/bash-completion/completions/belay, dst: /usr/share/bash-completion/completions/belay}
  - {src: usr/share/zsh/site-functions/_belay, dst: /usr/share/zsh/vendor-completions/_belay, packager: deb}
  - {src: usr/share/zsh/site-functions/_belay, dst: /usr/share/zsh/site-functions/_belay, packager: rpm}
  - {src: usr/share/fish/vendor_completions.d/belay.fish, dst: /usr/share/fish/vendor_completions.d/belay.fish}
  - {src: usr/share/doc/belay, dst: /usr/share/doc/belay, type: tree}
  - {src: usr/share/belay, dst: /usr/share/belay, type: tree}
