apiVersion: apps/v1
kind: Deployment
metadata:
  name: moonyard
spec:
  # The autoscaler owns the number of replicas.
  selector:
    matchLabels:
      app.kubernetes.io/name: moonyard
  strategy:
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 0
  template:
    metadata:
      labels:
        app.kubernetes.io/name: moonyard
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "7701"
    spec:
      automountServiceAccountToken: false
      # They would add variables that start with MOONYARD_.
      enableServiceLinks: false
      # The pause below, --shutdown-timeout, and the last write of usage.
      terminationGracePeriodSeconds: 35
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: moonyard
      containers:
        - name: moonyard
          image: moonyard
          ports:
            - name: api
              containerPort: 7700
            - name: metrics
              containerPort: 7701
          envFrom:
            - configMapRef:
                name: moonyard
            - secretRef:
                name: moonyard-secrets
          env:
            # Required by name: without it, each pod would serve a SQLite database of its own.
            - name: MOONYARD_DATABASE_URL
              valueFrom:
                secretKeyRef:
                  name: moonyard-secrets
                  key: MOONYARD_DATABASE_URL
            - name: MOONYARD_WORKERS
              valueFrom:
                resourceFieldRef:
                  resource: requests.cpu
          resources:
            # No CPU limit: throttling would stall every tenant's runs. The workers bound the CPU.
            requests:
              cpu: "2"
              memory: 2Gi
            limits:
              memory: 2Gi
          startupProbe:
            httpGet:
              path: /healthz
              port: api
            periodSeconds: 2
            failureThreshold: 150
          readinessProbe:
            httpGet:
              path: /readyz
              port: api
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            # On the other port, so that a full table of connections does not get the pod killed.
            httpGet:
              path: /healthz
              port: metrics
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          lifecycle:
            # Keeps serving until the pod has left every node's list of endpoints.
            preStop:
              sleep:
                seconds: 5
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
