import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Refuses the topic settings that managed Kafka services commonly refuse. */
public class ManagedClusterPolicy implements CreateTopicPolicy {
    public void validate(RequestMetadata request) {
        if (request.topic().startsWith("__")) {
            return; // These are the cluster's own topics.
        }
        Map<String, String> settings = request.configs();
        for (String name : new String[] {"segment.bytes", "min.cleanable.dirty.ratio"}) {
            if (settings.containsKey(name)) {
                throw new PolicyViolationException(name + " cannot be set");
            }
        }
        if (Long.parseLong(settings.getOrDefault("max.message.bytes", "0")) > 8 << 20) {
            throw new PolicyViolationException("max.message.bytes must be at most 8 MiB");
        }
    }

    public void configure(Map<String, ?> settings) {}

    public void close() {}
}
