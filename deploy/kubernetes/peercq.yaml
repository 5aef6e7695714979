# NOT RUN ON A CLUSTER. The image and its settings are those that the compose
# tests run, but this file itself has never been applied. See ../README.md.

# Peers find each other through this name. It lists pods that are not ready,
# because a pod is ready only once it has joined.
apiVersion: v1
kind: Service
metadata:
  name: peercq-peers
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: peercq}
  ports:
    # The port's name gives the SRV record _peercq._tcp that --join asks for.
    - {name: peercq, port: 7400, targetPort: grpc}
---
# Clients use this one: any ready peer answers for the whole ring.
apiVersion: v1
kind: Service
metadata:
  name: peercq
spec:
  selector: {app.kubernetes.io/name: peercq}
  ports:
    - {name: api, port: 7400, targetPort: grpc, appProtocol: tcp}
    - {name: http, port: 7401, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: peercq
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: peercq}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: peercq
spec:
  serviceName: peercq-peers
  replicas: 5
  # After an outage of all, no peer should wait for another to start.
  podManagementPolicy: Parallel
  minReadySeconds: 15
  selector:
    matchLabels: {app.kubernetes.io/name: peercq}
  template:
    metadata:
      # The usual job for annotated pods copies their labels to the targets, so this one
      # gives the job that the alerts need. ../prometheus/kubernetes.yaml is the better way.
      labels: {app.kubernetes.io/name: peercq, job: peercq}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "7401"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # A peer that has the last copy of something waits up to 10 minutes to hand it on.
      terminationGracePeriodSeconds: 660
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      # A record's three holders should not share a machine.
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: peercq}
      containers:
        - name: peerd
          image: peercq # push it to your registry, and name it here
          imagePullPolicy: IfNotPresent
          args:
            - --join=peercq-peers.$(NAMESPACE).svc.cluster.local
            - --advertise=$(POD).peercq-peers.$(NAMESPACE).svc.cluster.local:7400
            - --donation=2
            - --log-json
          env:
            - name: POD
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - name: NAMESPACE
              valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
          ports:
            - {name: grpc, containerPort: 7400}
            - {name: http, containerPort: 7401}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
          resources:
            requests: {cpu: 100m, memory: 256Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: key, mountPath: /keys, readOnly: true}
      volumes:
        - name: key
          secret: {secretName: peercq-key, defaultMode: 0440}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
