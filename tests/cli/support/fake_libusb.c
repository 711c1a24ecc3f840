/* Preloaded under the real libftdi1, this stands for libusb and the kernel. It passes each USB
 * request to the devices of ftdi_device.py, at the socket that FAKE_USB names. */
#include <libusb-1.0/libusb.h>

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#define MOST_DEVICES 8

enum request {
    COUNT,
    DESCRIBE,
    OPEN,
    STRING,
    CLAIM,
    CONTROL,
    BULK
};

struct libusb_device {
    int32_t number;
};

struct libusb_device_handle {
    int32_t number;
    int fd;
};

static int dial(void)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    const char *path = getenv("FAKE_USB");
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    snprintf(address.sun_path, sizeof address.sun_path, "%s", path ? path : "");
    if (connect(fd, (struct sockaddr *)&address, sizeof address) != 0)
        abort();
    return fd;
}

/* `words` are the request and three arguments. Returns a count of bytes, or a libusb error. */
static int call(const libusb_device_handle *handle, const int32_t words[4], void *data,
                int32_t length, int is_in)
{
    const int32_t head[] = {words[0], handle->number, words[1], words[2], words[3], length, is_in};
    int32_t result = 0;
    if (write(handle->fd, head, sizeof head) < 0 ||
        (!is_in && length && write(handle->fd, data, (size_t)length) < 0) ||
        recv(handle->fd, &result, sizeof result, MSG_WAITALL) != sizeof result ||
        (is_in && result > 0 && recv(handle->fd, data, (size_t)result, MSG_WAITALL) != result))
        return LIBUSB_ERROR_NO_DEVICE;
    return result;
}

static int call_once(int32_t number, enum request request, void *in, int32_t length)
{
    const libusb_device_handle handle = {number, dial()};
    int result = call(&handle, (int32_t[4]){request}, in, length, in != NULL);
    close(handle.fd);
    return result;
}

int libusb_init(libusb_context **ctx)
{
    static char context;
    if (ctx)
        *ctx = (libusb_context *)&context;
    return 0;
}

void libusb_exit(libusb_context *ctx)
{
    (void)ctx;
}

ssize_t libusb_get_device_list(libusb_context *ctx, libusb_device ***list)
{
    static libusb_device devices[MOST_DEVICES] = {{0}, {1}, {2}, {3}, {4}, {5}, {6}, {7}};
    int count = call_once(0, COUNT, NULL, 0);
    (void)ctx;
    *list = calloc(MOST_DEVICES + 1, sizeof(libusb_device *));
    for (int i = 0; *list && i < count && i < MOST_DEVICES; i++)
        (*list)[i] = &devices[i];
    return *list ? count : LIBUSB_ERROR_NO_MEM;
}

void libusb_free_device_list(libusb_device **list, int unref_devices)
{
    (void)unref_devices;
    free(list);
}

libusb_device *libusb_ref_device(libusb_device *dev)
{
    return dev;
}

void libusb_unref_device(libusb_device *dev)
{
    (void)dev;
}

uint8_t libusb_get_bus_number(libusb_device *dev)
{
    (void)dev;
    return 3;
}

/* The adapters are in the ports of one hub, in their order. */
int libusb_get_port_numbers(libusb_device *dev, uint8_t *port_numbers, int port_numbers_len)
{
    if (port_numbers_len < 2)
        return LIBUSB_ERROR_OVERFLOW;
    port_numbers[0] = 10;
    port_numbers[1] = (uint8_t)(dev->number + 1);
    return 2;
}

int libusb_get_device_descriptor(libusb_device *dev, struct libusb_device_descriptor *desc)
{
    return call_once(dev->number, DESCRIBE, desc, sizeof *desc) < 0 ? LIBUSB_ERROR_IO : 0;
}

int libusb_get_config_descriptor(libusb_device *dev, uint8_t config_index,
                                 struct libusb_config_descriptor **config)
{
    static const struct libusb_endpoint_descriptor high_speed = {.wMaxPacketSize = 512};
    static const struct libusb_interface_descriptor port = {.bNumEndpoints = 1,
                                                            .endpoint = &high_speed};
    static const struct libusb_interface ports[] = {{&port, 1}, {&port, 1}};
    static struct libusb_config_descriptor only = {
        .bNumInterfaces = 2, .bConfigurationValue = 1, .interface = ports};
    (void)dev;
    *config = &only;
    return config_index ? LIBUSB_ERROR_NOT_FOUND : 0;
}

void libusb_free_config_descriptor(struct libusb_config_descriptor *config)
{
    (void)config;
}

void libusb_close(libusb_device_handle *dev_handle)
{
    close(dev_handle->fd);
    free(dev_handle);
}

int libusb_open(libusb_device *dev, libusb_device_handle **dev_handle)
{
    int result = call_once(dev->number, OPEN, NULL, 0);
    if (result < 0)
        return result;
    *dev_handle = malloc(sizeof **dev_handle);
    if (!*dev_handle)
        return LIBUSB_ERROR_NO_MEM;
    **dev_handle = (libusb_device_handle){dev->number, dial()};
    return 0;
}

int libusb_get_configuration(libusb_device_handle *dev, int *config)
{
    (void)dev;
    *config = 1;
    return 0;
}

int libusb_detach_kernel_driver(libusb_device_handle *dev_handle, int interface_number)
{
    (void)dev_handle;
    (void)interface_number;
    return 0;
}

int libusb_claim_interface(libusb_device_handle *dev_handle, int interface_number)
{
    return call(dev_handle, (int32_t[4]){CLAIM, interface_number, 1}, NULL, 0, 0);
}

int libusb_release_interface(libusb_device_handle *dev_handle, int interface_number)
{
    return call(dev_handle, (int32_t[4]){CLAIM, interface_number, 0}, NULL, 0, 0);
}

int libusb_get_string_descriptor_ascii(libusb_device_handle *dev_handle, uint8_t desc_index,
                                       unsigned char *data, int length)
{
    int result = call(dev_handle, (int32_t[4]){STRING, desc_index}, data, length - 1, 1);
    if (result >= 0)
        data[result] = '\0';
    return result;
}

int libusb_control_transfer(libusb_device_handle *dev_handle, uint8_t request_type,
                            uint8_t bRequest, uint16_t wValue, uint16_t wIndex, unsigned char *data,
                            uint16_t wLength, unsigned int timeout)
{
    (void)timeout;
    return call(dev_handle, (int32_t[4]){CONTROL, bRequest, wValue, wIndex}, data, wLength,
                request_type & LIBUSB_ENDPOINT_IN);
}

int libusb_bulk_transfer(libusb_device_handle *dev_handle, unsigned char endpoint,
                         unsigned char *data, int length, int *actual_length, unsigned int timeout)
{
    int result =
        call(dev_handle, (int32_t[4]){BULK, endpoint}, data, length, endpoint & LIBUSB_ENDPOINT_IN);
    (void)timeout;
    *actual_length = result < 0 ? 0 : result;
    return result < 0 ? result : 0;
}
