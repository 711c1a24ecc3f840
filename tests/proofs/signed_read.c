/* rpmc_counter_read sends no increment, and gives a value only from a reply that has the newest
 * tag, and the HMAC of that tag and that value. */
#include "model/watched_bus.h"

/* The layout of a reply, from the datasheet. */
#define AT_TAG 1
#define AT_VALUE 13
#define AT_SIGNATURE 17

int main(void)
{
    const uint8_t *reply = seen.last_reply;
    const uint32_t before = any_u32();
    uint32_t value = before;
    enum rpmc_result result = rpmc_counter_read(watched_session(), &value);
    POSSIBLE(result == RPMC_OK);
    if (result != RPMC_OK) {
        CHECK(value == before);
        return 0;
    }
    size_t i = any_between(0, RPMC_KEY_SIZE - 1); /* stands for every index */
    CHECK(i >= RPMC_TAG_SIZE || reply[AT_TAG + i] == seen.last_tag[i]);
    CHECK(i >= sizeof seen.last_signed || reply[AT_TAG + i] == seen.last_signed[i]);
    CHECK(reply[AT_SIGNATURE + i] == seen.last_mac[i]);
    CHECK(i >= sizeof value || reply[AT_VALUE + i] == (uint8_t)(value >> (24 - 8 * i)));
}
