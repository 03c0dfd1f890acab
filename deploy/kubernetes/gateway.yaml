apiVersion: apps/v1
kind: Deployment
metadata:
  name: gatepost-gateway
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: gatepost-gateway}
  template:
    metadata:
      labels: {app.kubernetes.io/name: gatepost-gateway}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9466"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 45
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: gateway
          image: gatepost:local
          command: [gatepost-caddy, run, --adapter, caddyfile, --config, /etc/gatepost/deploy/container.Caddyfile]
          envFrom:
            - configMapRef: {name: gatepost-settings}
            - secretRef: {name: gatepost-gateway}
          ports:
            - {name: http, containerPort: 8080}
            - {name: status, containerPort: 9466}
          # Neither probe asks Redis: an outage must not remove every gateway at once.
          livenessProbe:
            httpGet: {path: /healthz, port: status}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /healthz, port: status}
            timeoutSeconds: 5
            periodSeconds: 5
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          lifecycle:
            # Lets the Service stop sending requests before the port closes.
            preStop:
              sleep: {seconds: 5}
          env:
            - {name: GATEPOST_CADDYFILE, value: /etc/gatepost/config/Caddyfile}
            - {name: GATEPOST_SITE, value: ":8080"}
            - {name: GATEPOST_ADMIN_UPSTREAM, value: "gatepost-admin:9465"}
          volumeMounts:
            - {name: config, mountPath: /etc/gatepost/config, readOnly: true}
            - {name: data, mountPath: /data}
      volumes:
        - {name: config, configMap: {name: gatepost-config}}
        - {name: data, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata:
  name: gatepost-gateway
  labels: {app.kubernetes.io/name: gatepost-gateway}
spec:
  selector: {app.kubernetes.io/name: gatepost-gateway}
  ports:
    - {name: http, port: 8080, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: gatepost-gateway
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: gatepost-gateway}
