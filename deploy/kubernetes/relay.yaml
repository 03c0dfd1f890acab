apiVersion: apps/v1
kind: Deployment
metadata:
  name: gatepost-relay
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: gatepost-relay}
  template:
    metadata:
      labels: {app.kubernetes.io/name: gatepost-relay}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9464"}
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
        - name: relay
          image: gatepost:local
          command: [gatepost, relay, --listen, ":9464", --log-format, json]
          envFrom:
            - configMapRef: {name: gatepost-settings}
            - secretRef: {name: gatepost-relay}
          ports:
            - {name: status, containerPort: 9464}
          # Only readiness asks Redis: a restart would not bring it back.
          livenessProbe:
            httpGet: {path: /healthz, port: status}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: status}
            timeoutSeconds: 5
            periodSeconds: 5
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/gatepost/config, readOnly: true}
      volumes:
        - {name: config, configMap: {name: gatepost-config}}
