import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.Properties;
import java.util.UUID;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.StreamsConfig;
import org.apache.kafka.streams.kstream.Materialized;
import org.msgpack.core.MessagePack;
import org.msgpack.core.MessageUnpacker;

/**
 * Keeps the live sets in a Kafka Streams table with exactly-once processing, and chooses none.
 * Arguments: BOOTSTRAP TOPIC EVENTS DIRECTORY. The clock runs until the last event is committed.
 */
public class StreamsTable {
    /** Reads only the op, which is each event's first field, and stores an insert as it is. */
    static byte[] nullIfDelete(byte[] event) {
        try (MessageUnpacker unpacker = MessagePack.newDefaultUnpacker(event)) {
            unpacker.unpackMapHeader();
            unpacker.skipValue();
            return unpacker.unpackString().equals("delete") ? null : event;
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
    }

    public static void main(String[] arguments) throws InterruptedException {
        long total = Long.parseLong(arguments[2]);
        Properties settings = new Properties();
        settings.put(StreamsConfig.APPLICATION_ID_CONFIG, "streams-" + UUID.randomUUID());
        settings.put(StreamsConfig.BOOTSTRAP_SERVERS_CONFIG, arguments[0]);
        settings.put(StreamsConfig.STATE_DIR_CONFIG, arguments[3]);
        settings.put(StreamsConfig.PROCESSING_GUARANTEE_CONFIG, StreamsConfig.EXACTLY_ONCE_V2);
        settings.put(StreamsConfig.COMMIT_INTERVAL_MS_CONFIG, 5000);
        settings.put(StreamsConfig.producerPrefix("transaction.timeout.ms"), 60000);
        settings.put(StreamsConfig.DEFAULT_KEY_SERDE_CLASS_CONFIG, Serdes.ByteArraySerde.class);
        settings.put(StreamsConfig.DEFAULT_VALUE_SERDE_CLASS_CONFIG, Serdes.ByteArraySerde.class);

        AtomicLong seen = new AtomicLong(), started = new AtomicLong();
        CountDownLatch done = new CountDownLatch(1);
        StreamsBuilder builder = new StreamsBuilder();
        builder.<byte[], byte[]>stream(arguments[1])
            .peek((key, value) -> {
                long count = seen.incrementAndGet();
                if (count == 1) started.set(System.nanoTime());
                if (count == total) done.countDown();
            })
            .mapValues(StreamsTable::nullIfDelete)
            .toTable(Materialized.as("sets"));
        try (KafkaStreams streams = new KafkaStreams(builder.build(), settings)) {
            streams.start();
            done.await();
        }
        System.out.println("{\"rate\": " + total * 1e9 / (System.nanoTime() - started.get()) + "}");
    }
}
