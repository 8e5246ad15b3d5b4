# A sweep as a KubeRay RayJob (KubeRay 1.6 or later). Set the image in all three places, edit the
# spec below, and run: kubectl apply -f cluster/kuberay.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: sqngd-spec
data:
  study.yaml: |
    name: study
    grid:
      M: 2
      N: [512, 1200]
      B: [4, 16]
      snrl_db: 0.5
      doppler: 0.5
      delay: 50
      method: [sqngd, mmcd]
      seed: [0, 1, 2]
    # Asking for a GPU makes these trials wait for one, and the autoscaler add one.
    resources:
      sqngd: {cpu: 1, gpu: 0.25}
---
# Outlives the job. Only the head mounts it, since only the driver writes results.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: sqngd-results
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 50Gi
---
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: sqngd-study
spec:
  # Without --allow-failures, one trial that always fails would use up every retry below.
  entrypoint: >-
    sqngd sweep /spec/study.yaml --out /results/study
    --address auto --wait-for-nodes --allow-failures
  # Each retry gets a new cluster and runs only the trials that the volume lacks.
  backoffLimit: 3
  shutdownAfterJobFinishes: true
  ttlSecondsAfterFinished: 600
  rayClusterSpec:
    rayVersion: "2.61.0"
    # The operator makes the token, keeps it in a Secret and hands it to every pod.
    authOptions:
      mode: token
    enableInTreeAutoscaling: true
    # With this the operator gives the pods `restartPolicy: Never`, which Ray's autoscaler needs.
    autoscalerOptions:
      version: v2
    headGroupSpec:
      rayStartParams:
        num-cpus: "0" # no trials here: the cores are the driver's
      template:
        spec:
          securityContext:
            fsGroup: 1000
          containers:
            - name: ray-head
              image: registry.example.com/sqngd:0.1.0
              resources:
                requests: {cpu: "2", memory: 8Gi}
                limits: {cpu: "2", memory: 8Gi}
              volumeMounts:
                - {name: spec, mountPath: /spec, readOnly: true}
                - {name: results, mountPath: /results}
          volumes:
            - name: spec
              configMap:
                name: sqngd-spec
            - name: results
              persistentVolumeClaim:
                claimName: sqngd-results
    workerGroupSpecs:
      - groupName: cpu
        replicas: 1
        minReplicas: 1
        maxReplicas: 8
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: ray-worker
                image: registry.example.com/sqngd:0.1.0
                resources:
                  requests: {cpu: "16", memory: 32Gi}
                  limits: {cpu: "16", memory: 32Gi}
      - groupName: gpu
        replicas: 0
        minReplicas: 0
        maxReplicas: 4
        labels: {sqngd/kind: gpu} # so that CPU work never starts these
        rayStartParams: {}
        template:
          spec:
            tolerations:
              - {key: nvidia.com/gpu, operator: Exists, effect: NoSchedule}
            containers:
              - name: ray-worker
                image: registry.example.com/sqngd:0.1.0
                resources:
                  requests: {cpu: "4", memory: 16Gi, nvidia.com/gpu: "1"}
                  limits: {cpu: "4", memory: 16Gi, nvidia.com/gpu: "1"}
