apiVersion: v1
kind: Namespace
metadata:
  name: moonyard
  labels:
    pod-security.kubernetes.io/enforce: restricted
