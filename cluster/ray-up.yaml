# Virtual machines on AWS that grow and shrink with the sweep. Set the image, the region and the
# ImageId, and run: ray up cluster/ray-up.yaml
cluster_name: sqngd
# Every node gets your token; `ray get-auth-token --generate` makes one. The key `auth_mode` would
# do the same, but older releases of Ray on the laptop, such as 2.55, refuse it.
file_mounts:
  ~/.ray/auth_token: ~/.ray/auth_token
max_workers: 12
idle_timeout_minutes: 5

provider:
  type: aws
  region: us-west-2
  cache_stopped_nodes: false
auth:
  ssh_user: ubuntu

docker:
  image: registry.example.com/sqngd:0.1.0
  container_name: sqngd
  pull_before_run: true
  run_options:
    - --ulimit nofile=65536:65536
    - --env RAY_AUTH_MODE=token
  # On the head's disk, so that results outlive the container. `ray down` deletes that disk.
  head_run_options:
    - --volume /home/ubuntu/results:/home/ray/results
  worker_run_options:
    - --env NVIDIA_VISIBLE_DEVICES=all

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 0} # no trials here: the cores are the driver's
    node_config:
      InstanceType: m6i.xlarge
      # Ray's default has too old a driver for torch. This prints a current one for your region:
      #   aws ssm get-parameter --query Parameter.Value --output text --name \
      #     /aws/service/deeplearning/ami/x86_64/base-oss-nvidia-driver-gpu-ubuntu-22.04/latest/ami-id
      ImageId: &machine_image ami-of-your-region
      BlockDeviceMappings: &disk
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 256}
  # Spot machines are safe as workers: the trials of a lost node run again elsewhere.
  cpu:
    min_workers: 1
    max_workers: 8
    resources: {CPU: 16}
    node_config:
      InstanceType: c6i.4xlarge
      ImageId: *machine_image
      InstanceMarketOptions: {MarketType: spot}
      BlockDeviceMappings: *disk
  gpu:
    min_workers: 0
    max_workers: 4
    resources: {CPU: 4, GPU: 1}
    labels: {sqngd/kind: gpu} # so that CPU work never starts these
    node_config:
      InstanceType: g5.xlarge
      ImageId: *machine_image
      InstanceMarketOptions: {MarketType: spot}
      BlockDeviceMappings: *disk

initialization_commands:
  - mkdir -p /home/ubuntu/results
# The image holds everything. Left out, these would install packages on every start.
setup_commands: []
head_setup_commands: []
worker_setup_commands: []

head_start_ray_commands:
  - ray stop
  - ray start --head --port=6379 --num-cpus=0 --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379
