<?xml version="1.0" encoding="UTF-8"?>
<!-- A participant that lists only UDP gets no shared-memory port. See transport.py. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="ctmc_udp_only" is_default_profile="true">
    <rtps>
      <defaultUnicastLocatorList>
        <locator><udpv4/></locator>
      </defaultUnicastLocatorList>
    </rtps>
  </participant>
</profiles>
