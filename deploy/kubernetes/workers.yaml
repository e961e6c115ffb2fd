# These workers read an input that is too fast for one process. Replicas beyond the number of input
# partitions stay idle. Set COVERSTREAM_COMBINED to "true" in settings.yaml before applying them.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: coverstream-combine
spec:
  replicas: 3
  selector:
    matchLabels: {app.kubernetes.io/name: coverstream, app.kubernetes.io/component: worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: coverstream, app.kubernetes.io/component: worker}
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
            matchLabels: {app.kubernetes.io/name: coverstream, app.kubernetes.io/component: worker}
      containers:
        - name: coverstream
          image: coverstream:0.1.0
          args: [combine]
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
