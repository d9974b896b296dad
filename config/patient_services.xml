<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS drops the reply to a client that the server has not fully discovered within 0.1 s.
     With this profile the server waits up to 7 s. See docs/design/faults.md. -->
<profiles xmlns="http://www.eprosima.com">
  <data_writer profile_name="service">
    <qos>
      <reliability>
        <kind>RELIABLE</kind>
        <max_blocking_time><sec>7</sec></max_blocking_time>
      </reliability>
    </qos>
  </data_writer>
</profiles>
