apiVersion: v1
kind: Service
metadata:
  name: moonyard
spec:
  selector:
    app.kubernetes.io/name: moonyard
  ports:
    - name: api
      port: 7700
      targetPort: api
