openapi: 3.1.0
info: {title: Café shop, version: "1"}
servers:
  - url: https://{region}.example.com/api/{version}/
    variables: {region: {default: eu}, version: {default: v1}}
security: [{oauth: ["orders:read"]}]
paths:
  x-internal: true
  /health: {get: {security: []}}
  /offers: {get: {security: [{oauth: [a]}, {}]}}
  /orders/{id}:
    get:
      responses:
        200: {$ref: "responses.yaml#/Order"}
    put: &write {security: [{oauth: ["orders:write"]}]}
    patch: *write
    delete: {security: [{oauth: ["orders:write", admin]}]}
  /orders/export: {get: {security: [{key: []}]}}
  /reports/{id}.csv: {get: {security: [{oauth: [a]}]}}
  /reports/{id}.pdf: {get: {security: [{oauth: [b]}]}}
  /files/{name}.png: {get: {security: []}}
  /either: {get: {security: [{oauth: [a]}, {oauth: [b]}]}}
  /scope: {get: {security: [{oauth: [public]}]}, put: {security: [{oauth: ["a\n* /** public"]}]}}
  "/a \"b\"": {get: {}}
  /a/../b: {get: {}}
  /shared: {$ref: "#/components/pathItems/shared"}
  /elsewhere: {$ref: other.yaml}
components:
  pathItems:
    shared: {servers: [{url: /}], post: {}}
