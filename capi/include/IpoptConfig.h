/* The release of Ipopt whose C interface etrsqp has. */
#ifndef ETRSQP_IPOPT_CONFIG_H
#define ETRSQP_IPOPT_CONFIG_H

#define IPOPT_VERSION "3.14.19"
#define IPOPT_VERSION_MAJOR 3
#define IPOPT_VERSION_MINOR 14
#define IPOPT_VERSION_RELEASE 19

/* Lets a program tell the two apart. */
#define IPOPT_IS_ETRSQP 1

#endif
