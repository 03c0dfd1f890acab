apiVersion: apps/v1
kind: Deployment
metadata:
  name: gatepost-admin
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: gatepost-admin}
  template:
    metadata:
      labels: {app.kubernetes.io/name: gatepost-admin}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9465"}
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
        - name: admin
          image: gatepost:local
          command: [gatepost, admin, --listen, ":9465", --log-format, json]
          envFrom:
            - configMapRef: {name: gatepost-settings}
            - secretRef: {name: gatepost-admin}
          ports:
            - {name: http, containerPort: 9465}
          # Only readiness asks Redis: a restart would not bring it back.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
            periodSeconds: 5
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          lifecycle:
            # Lets the Service stop sending requests before the port closes.
            preStop:
              sleep: {seconds: 5}
          volumeMounts:
            - {name: config, mountPath: /etc/gatepost/config, readOnly: true}
            # The command line runs here, and keeps temporary files in /data.
            - {name: data, mountPath: /data}
      volumes:
        - {name: config, configMap: {name: gatepost-config}}
        - {name: data, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata:
  name: gatepost-admin
  labels: {app.kubernetes.io/name: gatepost-admin}
spec:
  selector: {app.kubernetes.io/name: gatepost-admin}
  ports:
    - {name: http, port: 9465, targetPort: http}
