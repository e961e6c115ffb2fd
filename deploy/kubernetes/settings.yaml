# The job and its workers share these settings. Create the Secret that they refer to with:
#   kubectl create secret generic coverstream-kafka --from-file=username --from-file=password --from-file=ca.pem
apiVersion: v1
kind: ConfigMap
metadata:
  name: coverstream
data:
  COVERSTREAM_BOOTSTRAP_SERVERS: kafka:9093
  COVERSTREAM_INPUT_TOPIC: channels
  COVERSTREAM_K: "10"
  COVERSTREAM_COMBINED: "false"  # Set this to "true" when you apply workers.yaml.
  COVERSTREAM_MEMORY_LIMIT: 256MiB  # The containers allow three times this, plus 400 MiB.
  COVERSTREAM_MAX_JUMP: 6h  # With a window, a few events with a wrong date cannot empty it.
  COVERSTREAM_LOG_FORMAT: json
  COVERSTREAM_KAFKA_SECURITY_PROTOCOL: sasl_ssl
  COVERSTREAM_KAFKA_SASL_MECHANISM: SCRAM-SHA-512
  COVERSTREAM_KAFKA_SASL_USERNAME_FILE: /run/secrets/kafka/username
  COVERSTREAM_KAFKA_SASL_PASSWORD_FILE: /run/secrets/kafka/password
  COVERSTREAM_KAFKA_SSL_CA_LOCATION: /run/secrets/kafka/ca.pem
