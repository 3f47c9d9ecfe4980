apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: moonyard
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: moonyard
  minReplicas: 2
  # Six, and one more during a rollout, fit in PostgreSQL's default of 100 connections.
  maxReplicas: 6
  metrics:
    - type: Resource
      resource:
        name: cpu
        target:
          type: Utilization
          averageUtilization: 60
