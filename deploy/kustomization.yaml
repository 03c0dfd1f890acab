# Gatepost on Kubernetes. Set the image and the settings below. It reads your
# Caddyfile and profile.json from ./config, and passwords from ./secrets.
# docs/deploy.md shows how to make both.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: gatepost

resources:
  - kubernetes/gateway.yaml
  - kubernetes/relay.yaml
  - kubernetes/admin.yaml
  - kubernetes/redis.yaml

images:
  - {name: gatepost, newName: gatepost, newTag: local}

configMapGenerator:
  - name: gatepost-settings
    literals:
      - GATEPOST_PROFILE=/etc/gatepost/config/profile.json
      - GATEPOST_UPSTREAM=app.default:8000
      - GATEPOST_PUBLIC_URL=http://127.0.0.1:9465
      # The range of the gateway's pods, and of any ingress before the admin service.
      - GATEPOST_TRUSTED_PROXIES=
  # Add any file that your Caddyfile imports.
  - {name: gatepost-config, files: [config/Caddyfile, config/profile.json]}
  - {name: redis-config, files: [redis/redis.conf]}

secretGenerator:
  - {name: gatepost-gateway, envs: [secrets/gateway.env]}
  - {name: gatepost-relay, envs: [secrets/relay.env]}
  - {name: gatepost-admin, envs: [secrets/admin.env]}
  - {name: redis-users, files: [secrets/users.acl]}
