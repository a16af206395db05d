package: client
output: client.gen.go
generate:
  models: true
  client: true
output-options:
  name-normalizer: ToCamelCaseWithInitialisms
  user-templates:
    imports.tmpl: templates/imports.tmpl
    client.tmpl: templates/client.tmpl
    client-with-responses.tmpl: templates/client-with-responses.tmpl
