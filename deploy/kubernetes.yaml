# Two workers for a Kafka cluster that already runs. Set the image and the brokers, then:
#   kubectl apply -f deploy/kubernetes.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: streamcut
data:
  STREAMCUT_BROKERS: kafka:9092
  STREAMCUT_INPUT_TOPIC: events
  STREAMCUT_OUTPUT_TOPIC: records
  STREAMCUT_MEMORY: "1024"
  STREAMCUT_METRICS_HOST: 0.0.0.0
  STREAMCUT_METRICS_PORT: "9464"
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: streamcut
spec:
  replicas: 2 # more than the input has partitions only stand by
  strategy:
    type: Recreate # the old version saves its snapshots before the new one starts
  selector:
    matchLabels:
      app.kubernetes.io/name: streamcut
  template:
    metadata:
      labels:
        app.kubernetes.io/name: streamcut
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      terminationGracePeriodSeconds: 30 # above --stop-timeout
      automountServiceAccountToken: false
      enableServiceLinks: false # a Service named streamcut-metrics would set STREAMCUT_METRICS_PORT
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: worker
          image: streamcut:0.3.0
          args: [serve]
          envFrom:
            - configMapRef:
                name: streamcut
            - secretRef: # STREAMCUT_SASL_USERNAME and STREAMCUT_SASL_PASSWORD
                name: streamcut
                optional: true
          ports:
            - name: metrics
              containerPort: 9464
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            timeoutSeconds: 10
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi} # --memory, and room to copy an engine for its snapshot
          securityContext:
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
