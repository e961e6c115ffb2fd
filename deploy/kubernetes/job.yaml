# One replica is active and the other stands by. Only the active one is ready, so the Service leads
# to it, and the Deployment never counts both as available.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: coverstream
spec:
  replicas: 2
  progressDeadlineSeconds: 2147483647
  strategy: {type: Recreate}  # A rolling update would wait for a standby to become ready.
  selector:
    matchLabels: {app.kubernetes.io/name: coverstream, app.kubernetes.io/component: job}
  template:
    metadata:
      labels: {app.kubernetes.io/name: coverstream, app.kubernetes.io/component: job}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9464"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 15
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: coverstream, app.kubernetes.io/component: job}
      containers:
        - name: coverstream
          image: coverstream:0.1.0
          args: [run]
          envFrom:
            - configMapRef: {name: coverstream}
          ports:
            - {name: http, containerPort: 9464}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 3
            timeoutSeconds: 3
          resources:
            requests: {cpu: "1", memory: 600Mi}
            limits: {memory: 1200Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: kafka, mountPath: /run/secrets/kafka, readOnly: true}
      volumes:
        - name: kafka
          secret: {secretName: coverstream-kafka, defaultMode: 0440}
---
apiVersion: v1
kind: Service
metadata:
  name: coverstream
spec:
  selector: {app.kubernetes.io/name: coverstream, app.kubernetes.io/component: job}
  ports:
    - {name: http, port: 9464, targetPort: http}
